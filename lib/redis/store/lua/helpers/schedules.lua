-- For each schedule, by its name as JSON:
-- at, next: the times of the latest occurrence that has been dealt with, and of the one after it
-- key: the job that was claimed last

local config = require("helpers.config")

local hash = config.base .. "schedules"
local schedules = { hash = hash }

function schedules.load(name)
  local json = redis.call("HGET", hash, name)
  return json and cjson.decode(json) or {}
end

-- `times` has `at` and `next`, and counts unless it is out of date. It or `key` may be nil.
function schedules.update(name, times, key)
  local schedule = schedules.load(name)
  if times and times.at >= (schedule.at or 0) then
    schedule.at, schedule.next = times.at, times.next
  end
  schedule.key = key or schedule.key
  redis.call("HSET", hash, name, cjson.encode(schedule))
end

return schedules
