-- Moves jobs among BullMQ's sets, as its own scripts would, but in one step with the reason.

local format = require("format")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local whole = require("helpers.whole")

local delayed, prioritized = config.jobs .. "delayed", config.jobs .. "prioritized"
local queue, hasRung = {}, false

-- BullMQ's scores of delayed jobs have 4,096 places for each millisecond.
function queue.scoreAt(time) return whole(time * 4096) end

-- Its first priority for one of ours. `queue.release` adds a position to that.
function queue.laneOf(priority) return 1 + (format.HIGHEST_PRIORITY - priority) * format.PLACES end

-- Has an idle worker ask for a job, and for when the first delayed one is due.
function queue.ring()
  if not hasRung then redis.call("ZADD", config.jobs .. "marker", 0, "0") end
  hasRung = true
end

-- Makes it ready, unless a worker has it. Returns whether the job exists.
function queue.release(key, lane, position)
  local wasParked = redis.call("ZREM", delayed, key) == 1
  if not jobs.exists(key) then return false end
  if not wasParked and not redis.call("ZSCORE", prioritized, key) then return true end
  redis.call("ZADD", prioritized, whole(lane * 2 ^ 32 + position), key)
  queue.ring()
  return true
end

-- Makes it due at that time, unless a worker has it.
function queue.delay(key, time)
  local score = queue.scoreAt(time)
  local wasDelayed = redis.call("ZADD", delayed, "XX", "CH", score, key) == 1
  if not wasDelayed and redis.call("ZREM", prioritized, key) == 1 then
    redis.call("ZADD", delayed, score, key)
  end
  if time < format.PARKED_AT then queue.ring() end
end

-- Removes what is left of a job that has lost its data.
function queue.drop(key)
  redis.call("ZREM", delayed, key)
  redis.call("ZREM", prioritized, key)
  redis.call("LREM", config.jobs .. "active", 1, key)
  redis.call("DEL", config.jobs .. key, jobs.lockOf(key))
end

-- Takes it from the worker that has it. A later release might otherwise come before its return.
function queue.takeBack(key)
  redis.call("DEL", jobs.lockOf(key))
  redis.call("SREM", config.jobs .. "stalled", key)
  redis.call("LREM", config.jobs .. "active", 1, key)
  redis.call("ZADD", delayed, queue.scoreAt(format.PARKED_AT), key)
  queue.ring()
end

return queue
