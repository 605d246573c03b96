-- The lists of ended tasks: a sorted set for each state, by the microsecond of the end.

local clock = require("helpers.clock")
local config = require("helpers.config")
local whole = require("helpers.whole")

-- No request trims more, so that none holds Redis up.
local MOST_TRIMMED = 1000

local ended, added, hasGrown = {}, 0, {}

-- `name` is a state, or "kept" for the failed tasks that outlast the retention.
function ended.listOf(name) return config.base .. name end

-- The workers' own, where a process that only adds has a shorter one.
function ended.retention()
  return math.max(tonumber(config.retention), require("helpers.channel").number("retention"))
end

-- The score below which tasks have expired.
function ended.horizon(retention) return whole(clock.micros - retention * 1000) end

-- Grows within a request too.
function ended.nextScore()
  added = added + 1
  return whole(clock.micros + added)
end

-- For a list that has just grown.
function ended.expire(state, retention)
  local list = ended.listOf(state)
  redis.call("PEXPIRE", list, whole(retention))
  local expired = redis.call("ZCOUNT", list, "-inf", ended.horizon(retention))
  if expired == 0 then return end
  redis.call("ZREMRANGEBYRANK", list, 0, math.min(expired, MOST_TRIMMED) - 1)
end

function ended.add(state, score, key)
  redis.call("ZADD", ended.listOf(state), score, key)
  if hasGrown[state] then return end
  hasGrown[state] = true
  require("helpers.afterwards").add(function() ended.expire(state, ended.retention()) end)
end

return ended
