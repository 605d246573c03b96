-- Stores what a running task has to tell. Text: its progress, or the error of a handover or step.
-- given.key, run: the task, and the id of the run
-- given.attempt: given if the handover of its result has failed, and is repeated as this attempt
-- given.isOfStep, isExcused: a step is to be tried again; the breaker's `when` has spared its error

local format = require("format")
local notices = require("rules.notices")
local request = require("base.request")
local tasks = require("state.tasks")

-- A manager shows an error while `failures` is the present attempt, so the notice says that it is.
local function tellOfRetry(task, error)
  local state = task.channel.state
  state.retries, task.failures = state.retries + 1, task.attempt
  tasks.setValue(task, format.OUTCOME, error)
  notices.tell(task, "retry", format.OUTCOME)
end

return function(channel, given, texts)
  local task = tasks.load(channel, given.key)
  if not task or task.run ~= given.run or task.state ~= "running" then return end
  if given.isOfStep then
    if channel.state.settings.breaker then
      require("rules.breaker").note(task, not given.isExcused, false)
    end
    tellOfRetry(task, request.text(texts))
    task.failures = task.attempt - 1
    return notices.tell(task, "change")
  end
  if not given.attempt then
    tasks.setValue(task, format.PROGRESS, request.text(texts))
    return notices.tellOthers(task, "progress", format.PROGRESS)
  end
  if given.attempt <= task.attempt then return end
  task.timedOut = given.timedOut
  tellOfRetry(task, request.text(texts))
  task.attempt = given.attempt
  notices.tell(task, "change")
end
