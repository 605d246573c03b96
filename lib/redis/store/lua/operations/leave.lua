-- A caller's signal has aborted. Answers whether nobody wants the task any more.
-- given.key, caller: the job's key, and the name under which the caller was admitted

local records = require("helpers.records")

return function(given)
  local task = records.load(given.key)
  if not task or not task.callers then return {} end
  task.callers[given.caller] = nil
  records.saveQuietly(task)
  return { wasLast = not task.kept and next(task.callers) == nil }
end
