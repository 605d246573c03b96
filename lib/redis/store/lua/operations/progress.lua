-- Stores a running task's progress, and answers with its record.
-- given.key, owner, progress: the job's key, the run, and the value as JSON

local records = require("helpers.records")
local runs = require("helpers.runs")

return function(given)
  local task, isOwn = runs.load(given)
  if not isOwn then return {} end
  task.progress = given.progress
  records.save(task, "progress")
  return { task = task }
end
