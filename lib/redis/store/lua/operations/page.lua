-- Answers with the next entries of one of the channel's lists, each as a member and its score.
-- given.list: a final state, which comes newest first; "running"; or the name of a sorted set
-- given.after, count: the last entry of the page before, and how many to give

local following = require("base.following")
local request = require("base.request")
local store = require("base.store")

local ENDED = { succeeded = true, failed = true, cancelled = true }

local function rowsOf(channel, given)
  local key, after, rows = channel.base .. given.list, given.after, {}
  if ENDED[given.list] then
    local from = after and "(" .. after.score or "+inf"
    return store.call("ZREVRANGEBYSCORE", key, from, "-inf", "WITHSCORES", "LIMIT", 0, given.count)
  end
  if given.list ~= "running" then return following(key, after, given.count) end
  for _, task in ipairs(require("state.leases").list(channel, given.count, after)) do
    rows[#rows + 1], rows[#rows + 2] = task.key, task.run
  end
  return rows
end

return function(channel, given)
  local rows = rowsOf(channel, given)
  request.spend(#rows / 8)
  return { rows = rows[1] and rows }
end
