-- Answers with one consistent view of the channel. Takes nothing.

local channel = require("helpers.channel")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local meter = require("helpers.meter")
local rate = require("helpers.rate")
local records = require("helpers.records")
local status = require("helpers.status")

local TOTALS = { "succeeded", "failed", "cancelled", "duplicates", "retries" }

return function()
  local queue = config.jobs
  local active = redis.call("LRANGE", queue .. "active", 0, -1)
  local waiting = redis.call("LLEN", queue .. "wait") + redis.call("ZCARD", queue .. "prioritized")
    + redis.call("ZCARD", queue .. "delayed")
  local census = { jobs = waiting + #active, waiting = waiting, running = 0 }
  local bare, asRunning = {}, { state = "running", busy = true }
  for _, key in ipairs(redis.call("HKEYS", config.running)) do bare[key] = asRunning end
  -- A job that BullMQ calls active may be in a backoff, or have just ended.
  for _, key in ipairs(active) do
    local task = bare[key] or records.load(key) or {}
    local lockLeft = math.max(redis.call("PTTL", jobs.lockOf(key)), 0)
    census.lapsesIn = math.min(census.lapsesIn or lockLeft, lockLeft)
    if task.busy then census.running = census.running + 1 end
    if task.state ~= "running" and not records.hasEnded(task) then
      census.waiting = census.waiting + 1
    end
  end
  for _, field in ipairs(TOTALS) do census[field] = channel.number(field) end
  census.status = status.read()
  census.isAskew = channel.fields.concurrency ~= nil
    and redis.call("HGET", queue .. "meta", "concurrency") ~= channel.concurrency()
  local wait, room = meter.allowance(rate, 1)
  census.rateWait = wait
  if room < math.huge then census.available = math.max(math.floor(room), 0) end
  return census
end
