-- Answers with a task's record if it is news, or says that the task is gone.
-- given.key, after: the job's key, and the revision that the caller has

local jobs = require("helpers.jobs")
local records = require("helpers.records")

return function(given)
  local task = records.load(given.key)
  if not task then return { isGone = not jobs.exists(given.key) } end
  return { task = (task.revision > given.after or records.hasEnded(task)) and task or nil }
end
