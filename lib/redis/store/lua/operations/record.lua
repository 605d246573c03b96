-- Stores entries of a running task's ledger, and answers with 1 unless that run no longer counts.
-- given.key, run: the task, and the id of the run. Texts: the field and the JSON of each entry.
-- given.hasSuccess: a step has succeeded, so the task is not what has been killing its workers

local ledgers = require("state.ledgers")
local request = require("base.request")
local tasks = require("state.tasks")

return function(channel, given, texts)
  local task = tasks.load(channel, given.key)
  if not task or task.run ~= given.run or task.isForgotten then return nil end
  if not task.hasSteps or given.hasSuccess and task.stalls then
    task.hasSteps, task.stalls = true, not given.hasSuccess and task.stalls or nil
    tasks.touch(task)
  end
  redis.call("HSET", ledgers.own(task), unpack(request.args, texts, request.lastText))
  request.spend((request.lastText - texts) / 16)
  return 1
end
