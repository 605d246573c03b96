-- `debounce` and `maxWait`. Each function takes a task's record, and the caller saves it.

local clock = require("helpers.clock")

local debounce = {}

local function quietAt(task, given)
  local latest = (task.since or clock.now) + (given.maxWait or task.maxWait or math.huge)
  return math.max(task.notBefore or 0, math.min(clock.now + given.debounce, latest))
end

-- For a new task with a `stack` key, which a later call may debounce even if this one doesn't.
function debounce.begin(task, given)
  task.since, task.notBefore, task.maxWait = clock.now, given.due, given.maxWait
  task.due = given.debounce and quietAt(task, given)
end

function debounce.extend(task, given)
  task.due = quietAt(task, given)
  if task.member then require("helpers.members").stepAside(task) end
  -- One that is yet to be enrolled must stay where that looks for it.
  if task.member or not require("helpers.channel").fields.grouped then
    require("helpers.queue").delay(task.key, task.due)
  end
end

return debounce
