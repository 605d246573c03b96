-- For each schedule, by its name as JSON: `last`, the time of the latest occurrence that has been
-- dealt with, and `key`, the job that was claimed last.

local config = require("helpers.config")

local hash = config.base .. "schedules"
local schedules = {}

function schedules.load(name)
  local json = redis.call("HGET", hash, name)
  return json and cjson.decode(json) or {}
end

-- `last` never goes back. Either may be nil.
function schedules.update(name, last, key)
  local schedule = schedules.load(name)
  schedule.last, schedule.key = math.max(schedule.last or 0, last or 0), key or schedule.key
  redis.call("HSET", hash, name, cjson.encode(schedule))
end

return schedules
