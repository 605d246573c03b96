-- Records a failed attempt that will have another, and answers with the task's record.
-- given.key, owner, busy: the job's key, the run, and whether its function has yet to return
-- given.error, timedOut: why it failed
-- given.delay, inOrder: its backoff in milliseconds, and whether it keeps its slot meanwhile
-- given.mayKeepPlace: in a serial group it keeps only that group's place, unless this is false
-- given.isExcused: the breaker's `when` has not picked its error

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local records = require("helpers.records")
local runs = require("helpers.runs")

return function(given)
  local task, isOwn = runs.load(given)
  if not isOwn then return { task = task } end
  channel.count("retries")
  task.state, task.failures, task.due = "delayed", task.attempt, clock.now + given.delay
  task.error, task.timedOut, task.inOrder = given.error, given.timedOut, given.inOrder
  task.busy = given.busy
  if task.member and given.mayKeepPlace then
    local groups = require("helpers.groups")
    task.keepsPlace = groups.limit(groups.load(task.member), "groupConcurrency") == 1 or nil
    task.inOrder = task.inOrder and not task.keepsPlace
  end
  if not task.busy and (task.member or task.limits) then require("helpers.places")(task) end
  if channel.fields.breaker then require("helpers.breaker").note(task, not given.isExcused) end
  records.save(task, "retry")
  return { task = task }
end
