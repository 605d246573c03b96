-- The channel's rates, over a log of starts: each member is the total cost before that start,
-- scored by its time in microseconds.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local whole = require("helpers.whole")

local log = config.base .. "starts"
local rate = {}

-- Milliseconds until `cost` fits, and how much cost fits now.
function rate.allowance(cost)
  local room, wait = math.huge, 0
  for _, window in ipairs(cjson.decode(channel.fields.rate or "[]")) do
    local from = "(" .. whole(clock.micros - window.interval * 1000)
    local oldest = redis.call("ZRANGEBYSCORE", log, from, "+inf", "WITHSCORES", "LIMIT", 0, 1)
    local left = window.limit - (oldest[1] and channel.number("spent") - oldest[1] or 0) + 1e-6
    room = math.min(room, left)
    if oldest[1] and cost > left then
      wait = math.max(wait, math.ceil((oldest[2] - clock.micros) / 1000 + window.interval))
    end
  end
  return wait, room
end

function rate.spend(cost)
  local longest = 0
  for _, window in ipairs(cjson.decode(channel.fields.rate)) do
    longest = math.max(longest, window.interval)
  end
  local time = math.max(clock.micros, channel.number("spentAt") + 1)
  redis.call("ZREMRANGEBYSCORE", log, "-inf", whole(clock.micros - longest * 1000))
  redis.call("ZADD", log, "NX", whole(time), channel.fields.spent or "0")
  redis.call("PEXPIRE", log, whole(math.min(longest + 1000, 1e15)))
  channel.set("spent", string.format("%.17g", channel.number("spent") + cost))
  channel.set("spentAt", whole(time))
end

return rate
