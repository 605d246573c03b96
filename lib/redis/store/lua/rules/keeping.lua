-- How long an ended task can be found, listed and run again. Each of the three final states has a
-- sorted set of its tasks, by the microsecond of their end.

local request = require("base.request")
local store = require("base.store")
local tasks = require("state.tasks")

local keeping = {}

-- The workers' own, where a process that only adds has another.
function keeping.retentionOf(channel) return channel.state.retention or request.retention end

-- A run, a throttle or a pipe that is owed the result may need the record after its time.
function keeping.deleteUnlessNeeded(task)
  if not (task.run or task.throttledUntil or task.owes) then tasks.delete(task) end
end

function keeping.forget(task)
  local base = task.channel.base
  store.zadd(base .. task.state, task.key, false)
  if task.id and store.hget(base .. "ids", task.id) == task.key then
    store.hset(base .. "ids", task.id, false)
  end
  task.isForgotten = true
  tasks.touch(task)
  keeping.deleteUnlessNeeded(task)
end

-- The tasks of these keys have just ended in this state.
function keeping.keepAll(channel, name, keys)
  local state, list = channel.state, channel.base .. name
  local last = math.max(state.lastEnd or 0, request.micros - 1)
  for index = 1, #keys do
    store.zadd(list, keys[index], string.format("%d", last + index))
  end
  state.lastEnd, request.latest = last + #keys, math.max(request.latest, last + #keys)
  local isCapped = name == "failed" and state.settings.keepFailed
  local expiresAt = isCapped and request.now or request.now + keeping.retentionOf(channel)
  if not state.sweepAt or expiresAt < state.sweepAt then state.sweepAt = expiresAt end
end

-- It has just ended, and takes the place of an earlier task with its id.
function keeping.keep(task)
  local channel = task.channel
  keeping.keepAll(channel, task.state, { task.key })
  if not task.id then return end
  local earlier = store.hget(channel.base .. "ids", task.id)
  earlier = earlier and tasks.load(channel, earlier)
  if earlier then keeping.forget(earlier) end
  store.hset(channel.base .. "ids", task.id, task.key)
end

return keeping
