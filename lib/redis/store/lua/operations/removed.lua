-- The job of a task that was ended from outside is gone, so its retention begins.
-- given.key: the job's

local jobs = require("helpers.jobs")
local records = require("helpers.records")

return function(given)
  local task = records.load(given.key)
  if not task or not task.keptFor or jobs.exists(task.key) then return {} end
  task.keptFor = nil
  -- Its worker may have died while its function ran on.
  if task.member or task.limits then require("helpers.places")(task) end
  records.saveQuietly(task)
  return {}
end
