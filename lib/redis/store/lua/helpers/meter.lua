-- Counts starts against rates. A meter is { rates, log, number, set }: a Redis key, and the reader
-- and writer of some fields. For windows, each member of the log is the total cost before a start,
-- scored by its time in microseconds. For a bucket, a field says when it will be full again.

local clock = require("helpers.clock")
local whole = require("helpers.whole")

local SLACK = 1e-6
local meter = {}

local function inWindow(subject, window, cost)
  local from = "(" .. whole(clock.micros - window.interval * 1000)
  local oldest = redis.call("ZRANGEBYSCORE", subject.log, from, "+inf", "WITHSCORES", "LIMIT", 0, 1)
  local left = window.limit - (oldest[1] and subject.number("spent") - oldest[1] or 0) + SLACK
  if not oldest[1] or cost <= left then return 0, left end
  return math.ceil((oldest[2] - clock.micros) / 1000 + window.interval), left
end

local function microsEach(bucket) return bucket.interval * 1000 / bucket.limit end

-- At worst it is empty, also after its rate was changed.
local function lackOf(subject, bucket, index)
  local lack = (subject.number("refilled:" .. index) - clock.micros) / microsEach(bucket)
  return math.min(math.max(lack, 0), bucket.burst)
end

local function inBucket(subject, bucket, cost, index)
  local left = bucket.burst - lackOf(subject, bucket, index) + SLACK
  local over = math.max(math.min(cost, bucket.burst) - left, 0)
  return math.ceil(over * microsEach(bucket) / 1000), left
end

-- Milliseconds until `cost` fits, and how much cost fits now.
function meter.allowance(subject, cost)
  local wait, room = 0, math.huge
  for index, rate in ipairs(subject.rates) do
    local own, left = (rate.burst and inBucket or inWindow)(subject, rate, cost, index)
    wait, room = math.max(wait, own), math.min(room, left)
  end
  return cost > 0 and wait or 0, room
end

-- Whether the cost is more than one of the rates ever has room for.
function meter.exceeds(subject, cost)
  for _, rate in ipairs(subject.rates) do
    if cost > (rate.burst or rate.limit) then return true end
  end
  return false
end

local function logStart(subject, cost, longest)
  local time = math.max(clock.micros, subject.number("spentAt") + 1)
  local spent = subject.number("spent")
  redis.call("ZREMRANGEBYSCORE", subject.log, "-inf", whole(clock.micros - longest * 1000))
  redis.call("ZADD", subject.log, "NX", whole(time), string.format("%.17g", spent))
  redis.call("PEXPIRE", subject.log, whole(math.min(longest + 1000, 1e15)))
  subject.set("spent", string.format("%.17g", spent + cost))
  subject.set("spentAt", whole(time))
end

-- Returns for how many milliseconds the fields are needed.
function meter.spend(subject, cost)
  if cost == 0 then return 0 end
  local longest, refill = 0, 0
  for index, rate in ipairs(subject.rates) do
    if rate.burst then
      local micros = (lackOf(subject, rate, index) + cost) * microsEach(rate)
      subject.set("refilled:" .. index, string.format("%.17g", clock.micros + micros))
      refill = math.max(refill, micros / 1000)
    else
      longest = math.max(longest, rate.interval)
    end
  end
  if longest > 0 then logStart(subject, cost, longest) end
  return math.ceil(math.min(math.max(longest, refill) + 1000, 1e13))
end

return meter
