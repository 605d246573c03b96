-- What BullMQ knows of a job, by its key.

local config = require("helpers.config")

local jobs = {}

function jobs.exists(key) return redis.call("EXISTS", config.jobs .. key) == 1 end

function jobs.lockOf(key) return config.jobs .. key .. ":lock" end

-- The token of the worker that has it, or false.
function jobs.tokenOf(key) return redis.call("GET", jobs.lockOf(key)) end

-- Makes it format 3, so that no worker runs it that can't read tagged values.
function jobs.markTagged(key)
  local envelope = redis.call("HGET", config.jobs .. key, "data")
  if not envelope or envelope:sub(1, 12) ~= '{"format":1,' then return end
  redis.call("HSET", config.jobs .. key, "data", '{"format":3,' .. envelope:sub(13))
end

-- Whether the text is a key that channelq could have made.
function jobs.isOurs(text) return #text == 33 and text:match("^t[%d%l]+$") ~= nil end

return jobs
