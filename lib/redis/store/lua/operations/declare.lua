-- Answers with the time of a schedule's last occurrence.
-- given.name, since: its name as JSON, and the time that counts as that if it is new

local schedules = require("helpers.schedules")

return function(given)
  local last = schedules.load(given.name).last
  if not last then schedules.update(given.name, given.since) end
  return { last = last or given.since }
end
