-- Answers with the job that a request has locked, for when that request's answer was lost.
-- given.token: the request's

local config = require("helpers.config")
local jobs = require("helpers.jobs")

return function(given)
  for _, key in ipairs(redis.call("LRANGE", config.jobs .. "active", 0, -1)) do
    if jobs.tokenOf(key) == given.token then
      local envelope, stalls = unpack(redis.call("HMGET", config.jobs .. key, "data", "stc"))
      local held = { key = key, envelope = envelope or "null", stalls = tonumber(stalls) or 0 }
      return { held = held }
    end
  end
  return {}
end
