-- Fails a live task for good, whatever its state. Text: the error.
-- given.key: the task

local request = require("base.request")
local tasks = require("state.tasks")

return function(channel, given, texts)
  local task = tasks.load(channel, given.key)
  if not task or tasks.hasEnded(task) then return end
  require("rules.outcomes").finish(task, "failed", request.text(texts))
end
