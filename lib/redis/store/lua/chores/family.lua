-- Cancels the live tasks in a set of descendants or subtasks.

local outcomes = require("rules.outcomes")
local request = require("base.request")
local store = require("base.store")
local tasks = require("state.tasks")

local AT_ONCE = 50

return function(chore)
  while request.spend(0) do
    local popped = store.call("ZPOPMIN", chore.set, AT_ONCE)
    for index = 1, #popped, 2 do
      local task = tasks.follow(popped[index])
      local isSpared = not task or tasks.hasEnded(task) or chore.sparesJoined and task.hasJoiners
      if not isSpared then outcomes.cancel(task, chore.reason) end
    end
    request.spend(#popped / 2)
    if #popped < 2 * AT_ONCE then return true end
  end
  return false
end
