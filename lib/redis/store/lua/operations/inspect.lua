-- Answers whether the BullMQ queue is somebody else's. Takes nothing.

local channel = require("helpers.channel")
local config = require("helpers.config")
local jobs = require("helpers.jobs")

local function heads()
  local keys = {}
  for _, list in ipairs({ "wait", "paused", "active" }) do
    keys[#keys + 1] = redis.call("LINDEX", config.jobs .. list, -1) or nil
  end
  for _, sorted in ipairs({ "prioritized", "delayed", "completed", "failed" }) do
    keys[#keys + 1] = redis.call("ZRANGE", config.jobs .. sorted, 0, 0)[1]
  end
  return keys
end

return function()
  if next(channel.fields) then return { isForeign = false } end
  -- BullMQ signs any queue that it opens, as a dashboard does, so that alone proves nothing.
  if redis.call("EXISTS", config.jobs .. "id") == 0 then
    local meta = redis.call("HMGET", config.jobs .. "meta", "version", "concurrency")
    return { isForeign = meta[1] and meta[2] and true }
  end
  -- One that has had jobs is ours if those at its heads are.
  local keys = heads()
  for _, key in ipairs(keys) do
    if not jobs.isOurs(key) then return { isForeign = true } end
  end
  return { isForeign = #keys == 0 }
end
