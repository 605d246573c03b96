-- Only the latest run of a task may change it: an earlier one has lost its lock.

local jobs = require("helpers.jobs")
local records = require("helpers.records")

local runs = {}

-- The task of `given.key`, and whether `given.owner` is running it.
function runs.load(given)
  local task = records.load(given.key)
  return task, task and task.owner == given.owner and task.state == "running"
end

-- A run's name begins with the token of its lock. It is the latest for as long as it holds that,
-- even if Redis has lost its start.
function runs.isLatest(owner, task)
  if owner == task.owner then return true end
  if owner:match("^[^/]*") ~= jobs.tokenOf(task.key) then return false end
  task.owner, task.attempt = owner, (task.failures or 0) + 1
  return true
end

return runs
