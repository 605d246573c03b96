-- Records a failed attempt that will have another, and answers with the task's record.
-- given.key, owner, busy: the job's key, the run, and whether its function has yet to return
-- given.error, timedOut: why it failed
-- given.delay, inOrder: its backoff in milliseconds, and whether it keeps its slot meanwhile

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
  records.save(task, "retry")
  return { task = task }
end
