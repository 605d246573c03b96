-- A run's function has returned, been abandoned, or been given up for another worker to run.
-- given.key, owner: the job's key, and the run

local claims = require("helpers.claims")
local records = require("helpers.records")
local runs = require("helpers.runs")

return function(given)
  local task, isOwn = runs.load(given)
  if not task or task.owner ~= given.owner then return {} end
  task.busy = nil
  if records.hasEnded(task) then claims.drop(task.holdPointer, task.key) end
  if not isOwn then
    records.saveQuietly(task)
    return {}
  end
  task.state = "waiting"
  records.save(task, "change")
  return { task = task }
end
