-- Answers with a page of a task's ledger: its entries first, and then its news.
-- given.id, key: the task, as rules/keys.lua finds it
-- given.cursor: where the scan of the entries goes on, unless that is over
-- given.from: how much news the manager has

local ledgers = require("state.ledgers")
local request = require("base.request")

local AT_ONCE = 200

local function charge(texts)
  for _, text in ipairs(texts) do
    request.bytes = request.bytes - #text
  end
  request.spend(#texts / 8)
  return texts[1] and texts
end

return function(channel, given)
  local task = require("rules.keys").find(channel, given)
  if not task then return nil end
  local page = { key = task.key, state = task.state, time = request.now, endedAt = task.endedAt }
  if not task.ledger then return page end
  if given.cursor then
    local key = ledgers.entriesOf(channel, task.ledger)
    local found = redis.call("HSCAN", key, given.cursor, "MATCH", "[=#]*", "COUNT", AT_ONCE)
    local entries = {}
    for index = 2, #found[2], 2 do
      entries[index / 2] = found[2][index]
    end
    page.entries = charge(entries)
    if found[1] ~= "0" then
      page.cursor, page.hasMore = found[1], true
      return page
    end
  end
  local key = ledgers.newsOf(channel, task.ledger)
  local news = redis.call("LRANGE", key, given.from, given.from + AT_ONCE - 1)
  page.news, page.hasMore = charge(news), #news == AT_ONCE or nil
  return page
end
