-- A run's function has returned, been abandoned, or been given up for another worker to run.
-- given.key, owner: the job's key, and the run

local claims = require("helpers.claims")
local records = require("helpers.records")
local runs = require("helpers.runs")

return function(given)
  local task, isOwn = runs.load(given)
  -- A repeat of this request must not move a task that has since been put in line.
  if not task or task.owner ~= given.owner or not isOwn and not task.busy then return {} end
  task.busy = nil
  if records.hasEnded(task) then claims.drop(task.holdPointer, task.key) end
  -- One that is handed back starts first in its group.
  if isOwn and task.member then task.keepsPlace = true end
  if task.member or task.limits then require("helpers.places")(task) end
  if not isOwn then
    records.saveQuietly(task)
    return {}
  end
  task.state = "waiting"
  records.save(task, "change")
  return { task = task }
end
