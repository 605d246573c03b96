-- A piped task and a child of `invoke` are never refused for lack of room. Such a task is "inbound"
-- until there is room: it waits in a list of its channel, or of its group, and counts in neither.

local backlog = require("rules.backlog")
local channels = require("state.channels")
local groups = require("state.groups")
local notices = require("rules.notices")
local tasks = require("state.tasks")

local inbound = {}

local function listOf(group) return group.channel.base .. "inbound:" .. group.name end

local function hasRoom(group)
  return group.state.waiting < (groups.limit(group, "groupCapacity") or math.huge)
end

-- Returns whether the task must wait.
function inbound.hold(task)
  local channel = task.channel
  local state, group = channel.state, task.group and groups.of(task)
  local isFull = channels.isFull(channel)
  -- When a ready task of its group starts, both the group and the channel have room. So it waits
  -- with its group also while only the channel is full.
  local isBehindGroup = isFull
    and group
    and group.state.ready > 0
    and state.settings.groupCapacity
  if isBehindGroup or group and not hasRoom(group) then
    if not group.state.isCrowded then state.crowded = state.crowded + 1 end
    task.awaitsGroup, group.state.isCrowded = true, true
    redis.call("RPUSH", listOf(group), task.key)
  elseif isFull then
    state.inbound = state.inbound + 1
    redis.call("RPUSH", channel.base .. "inbound", task.key)
  else
    return false
  end
  state.lastInbound = (state.lastInbound or 0) + 1
  task.state, task.inboundNumber = "inbound", state.lastInbound
  return true
end

-- `clear` reaches a child that was inbound by then when its turn comes. A piped result stays.
local function clearingOf(task)
  for _, state in ipairs({ task.channel.state, groups.of(task).state }) do
    local cleared = state.clearedInbound
    if cleared and task.reportsTo and task.inboundNumber <= cleared.upTo then return cleared end
  end
end

-- One that has been cancelled meanwhile is still in its list. Returns whether it has entered.
local function enter(channel, key)
  local task = tasks.load(channel, key)
  if not task or task.state ~= "inbound" then return false end
  local cleared = clearingOf(task)
  if cleared then return require("rules.outcomes").cancel(task, cleared.reason) end
  task.awaitsGroup, task.inboundNumber = nil, nil
  backlog.arrive(task)
  -- The `queue` event of a child came at its add.
  notices.tell(task, task.reportsTo and "change" or "queue")
  return true
end

local function admitTo(group)
  local channel = group.channel
  local state = channel.state
  while hasRoom(group) do
    local isFull = state.waiting >= (state.settings.capacity or math.huge)
    if isFull and group.state.ready > 0 then return end
    local key = redis.call("LPOP", listOf(group))
    if not key then
      groups.load(channel, group.name).state.isCrowded, state.crowded = nil, state.crowded - 1
      return
    end
    enter(channel, key)
  end
end

-- The keys of cancelled tasks stay in the list for as long as other tasks wait there.
local function leave(channel)
  channel.state.inbound = channel.state.inbound - 1
  if channel.state.inbound == 0 then redis.call("UNLINK", channel.base .. "inbound") end
end

-- The task has ended while it was inbound.
function inbound.drop(task)
  if not task.awaitsGroup then leave(task.channel) end
end

function inbound.admit(channel)
  local state = channel.state
  for _, group in pairs(state.crowded > 0 and channel.groups or {}) do
    if group.state.isCrowded then admitTo(group) end
  end
  while state.inbound > 0 and state.waiting < (state.settings.capacity or math.huge) do
    if enter(channel, redis.call("LPOP", channel.base .. "inbound")) then
      leave(channel)
    end
  end
end

return inbound
