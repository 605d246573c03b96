-- Brings an event to a live task. Answers with 1, with `isFull` if it has had too many, or with
-- nothing if there is no such task. Text: the news as JSON, without its time.
-- given.id, key: the task, as rules/keys.lua finds it
-- given.event: the event's name

local format = require("format")
local ledgers = require("state.ledgers")
local request = require("base.request")
local tasks = require("state.tasks")

return function(channel, given, texts)
  local task = require("rules.keys").find(channel, given)
  if not task or tasks.hasEnded(task) then return nil end
  if request.fullError then return { refused = request.fullError } end
  if redis.call("HINCRBY", ledgers.own(task), "events", 1) > format.MOST_STEPS then
    return { isFull = true }
  end
  local position = ledgers.append(task, request.text(texts))
  require("rules.suspension").hear(task, position, given.event)
  return 1
end
