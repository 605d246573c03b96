-- The `unique` and `stack` keys, and callers' own ids.
-- In the hash `keys`, "u" and a unique key name the task that a duplicate joins. "s" and a stack
-- key name the task that hasn't started yet, and "h" the one that has, until it has ended and its
-- function has returned. `@ids` has the live tasks of all channels, and `ids` a channel's ended
-- ones.

local request = require("base.request")
local store = require("base.store")
local tasks = require("state.tasks")

local keys = {}

function keys.liveIds() return request.prefix .. ":@ids" end

local function get(channel, field) return store.hget(channel.base .. "keys", field) end

local function set(task, field) store.hset(task.channel.base .. "keys", field, task.key) end

local function drop(task, field)
  if get(task.channel, field) ~= task.key then return false end
  store.hset(task.channel.base .. "keys", field, false)
  return true
end

-- The task that a call with these fields would join. It may have ended within its `throttle`.
function keys.joinable(channel, fields)
  local key = get(channel, fields.unique and "u" .. fields.unique or "s" .. fields.stack)
  local task = key and tasks.load(channel, key)
  if not task or tasks.hasEnded(task) and (task.throttledUntil or 0) <= request.now then
    return nil
  end
  return task
end

function keys.holderOf(task) return get(task.channel, "h" .. task.stack) end

function keys.liveWithId(id)
  local link = store.hget(keys.liveIds(), id)
  local task = link and tasks.follow(link)
  return task and not tasks.hasEnded(task) and task or nil
end

-- given.id: a caller's own id. given.key: a task's key, or an id that looks like a generated one.
function keys.find(channel, given)
  if not given.id then return tasks.load(channel, given.key) end
  local live = keys.liveWithId(given.id)
  if live and live.channel == channel then return live end
  local generated = given.key and tasks.load(channel, given.key)
  if generated and (generated.id or generated.isForgotten) then generated = nil end
  if generated and not tasks.hasEnded(generated) then return generated end
  local ended = store.hget(channel.base .. "ids", given.id)
  return ended and tasks.load(channel, ended) or generated
end

function keys.claim(task)
  if task.unique then set(task, "u" .. task.unique) end
  if task.stack then set(task, (task.attempt and "h" or "s") .. task.stack) end
  if task.id then store.hset(keys.liveIds(), task.id, tasks.linkTo(task)) end
end

-- Returns whether no task had this unique key, not even one that has ended. If Redis refuses the
-- command, the call goes on to its operation, where an error fails only that call.
function keys.claimIfFree(channel, unique, key)
  return select(2, pcall(store.call, "HSETNX", channel.base .. "keys", "u" .. unique, key)) == 1
end

-- For the unique key of a live task.
function keys.free(channel, unique) store.hset(channel.base .. "keys", "u" .. unique, false) end

function keys.noteStart(task)
  if task.stack then
    drop(task, "s" .. task.stack)
    set(task, "h" .. task.stack)
  end
  if task.throttle and task.attempt == 1 and not task.throttledUntil then
    task.throttledUntil = request.now + task.throttle
  end
end

function keys.endThrottle(task)
  task.throttledUntil = nil
  drop(task, "u" .. task.unique)
end

-- The task has ended, and its function has returned.
function keys.releaseStack(task)
  if not drop(task, "h" .. task.stack) then return end
  local key = get(task.channel, "s" .. task.stack)
  local waiter = key and tasks.load(task.channel, key)
  if waiter and waiter.state == "held" then require("rules.backlog").review(waiter) end
end

function keys.noteEnd(task)
  if task.id then store.hset(keys.liveIds(), task.id, false) end
  if task.stack then
    drop(task, "s" .. task.stack)
    if not task.run then keys.releaseStack(task) end
  end
  if not task.unique then return end
  -- A cancellation says nothing about the work, so the next caller shouldn't share it.
  if task.state ~= "cancelled" and (task.throttledUntil or 0) > request.now then
    require("rules.waits").setDeadline(task, task.throttledUntil)
  else
    keys.endThrottle(task)
  end
end

return keys
