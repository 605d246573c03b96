-- Gives a waiting task another priority. Answers with its record and place, if it waits.
-- An enrolled task has no place: its job has been moved already.
-- given.key, priority, group: the job's key, and its ranking; `group` only where it needs a round

local jobs = require("helpers.jobs")
local records = require("helpers.records")
local rounds = require("helpers.rounds")

return function(given)
  local task = records.loadOrFresh(given.key)
  if records.hasEnded(task) or task.state == "running" or not jobs.exists(task.key) then
    return {}
  end
  rounds.rank(task, given.priority, given.group)
  records.save(task, "change")
  return { task = task, place = not task.member and rounds.placeOf(task) or nil }
end
