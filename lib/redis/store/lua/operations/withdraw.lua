-- A job was refused, so its claims go. But a try whose answer was lost may have stored it.
-- given.key: the job's

local claims = require("helpers.claims")
local fullness = require("helpers.fullness")
local jobs = require("helpers.jobs")
local records = require("helpers.records")
local rounds = require("helpers.rounds")

return function(given)
  local task = records.load(given.key)
  if jobs.exists(given.key) or task and not task.unstored then return { isStored = true } end
  fullness.note()
  if task then
    rounds.leave(task)
    claims.dropAll(task)
    redis.call("DEL", records.keyOf(task.key))
  end
  return { isStored = false }
end
