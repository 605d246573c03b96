-- Whether the channel lets any task start.

local channel = require("helpers.channel")
local config = require("helpers.config")

local gate = {}
-- No step locks a job, so within a request their number only falls.
local mostLocked = math.huge

-- Milliseconds; -1 is without end.
function gate.pausedFor()
  local pausedUntil = channel.number("pausedUntil")
  if pausedUntil <= 0 then return pausedUntil end
  return math.max(pausedUntil - require("helpers.clock").now, 0)
end

-- BullMQ keeps to the concurrency, but not for jobs that it gave out before that was stored.
local function isCrowded()
  local concurrency = tonumber(channel.concurrency())
  if not concurrency or mostLocked <= concurrency then return false end
  mostLocked = redis.call("LLEN", config.jobs .. "active")
  return mostLocked > concurrency
end

-- Nothing starts before a worker has stored the limits, in a pause, during a renumbering, or
-- while more jobs are locked than the concurrency allows.
function gate.isShut()
  return not channel.fields.order or gate.pausedFor() ~= 0 or channel.number("renumber") > 0
    or isCrowded()
end

function gate.hasRate() return channel.fields.rate ~= "[]" end

return gate
