-- A task's way through its group. Each function takes its record, and the caller saves that.
-- An enrolled task is in one of three spots: in line with an `entry`, in a place, or `isAside`,
-- while BullMQ delays its job for a reason of its own.

local format = require("format")
local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local groups = require("helpers.groups")
local lines = require("helpers.lines")
local queue = require("helpers.queue")

-- Arrivals count from here, so that the tasks which a channel already had can be put before them.
local FIRST_ARRIVAL = 2 ^ 40

-- Clear of the parked jobs, which are listed as waiting.
local LATEST_DUE = format.PARKED_AT - 2000

local members = {}

function members.asideOf(group) return config.base .. "aside:" .. group.name end

-- Returns its group.
local function lift(task, isStarting)
  local group = groups.change(task.member)
  if task.entry then lines.remove(group, task.entry, isStarting) end
  if task.isAside then redis.call("SREM", members.asideOf(group), task.key) end
  task.entry, task.isAside, group.places[task.key] = nil, nil, nil
  return group
end

local function lineUp(task, isPinned)
  local group = lift(task)
  task.entry = lines.entryOf(task, isPinned)
  lines.add(group, task.entry)
  queue.delay(task.key, format.PARKED_AT)
end

-- Until its job is next taken. One that `keepsPlace` lets nothing of its group overtake it.
function members.stepAside(task)
  if task.isAside then return end
  local group = lift(task)
  if task.keepsPlace then
    group.places[task.key] = 0
  else
    task.isAside = true
    redis.call("SADD", members.asideOf(group), task.key)
  end
end

-- `given` has the task's group, priority, cost, due and isUrgent, and `isOld` if it was not parked.
function members.enrol(task, given)
  groups.begin()
  require("helpers.rounds").leave(task)
  local counter = given.isOld and "oldArrivals" or "arrivals"
  channel.count(counter)
  task.arrival = channel.number(counter) + (given.isOld and 0 or FIRST_ARRIVAL)
  task.member, task.priority, task.round = given.group, task.priority or given.priority, nil
  task.cost, task.isUrgent = given.cost, task.isUrgent or given.isUrgent
  local group = groups.change(task.member)
  group.live = group.live + 1
  local due = task.due or not task.attempt and given.due or 0
  if task.state == "running" then
    group.places[task.key] = 1
  elseif due > clock.now then
    task.keepsPlace = task.attempt and groups.limit(group, "groupConcurrency") == 1 or nil
    members.stepAside(task)
    queue.delay(task.key, math.min(due, LATEST_DUE))
  else
    lineUp(task, task.attempt)
  end
end

-- For a task whose job a worker has. If it may not start now, that job is parked.
function members.hasTurn(task)
  local group = groups.change(task.member)
  if not task.entry then lineUp(task, group.places[task.key]) end
  if not lines.indexIn(group, task.entry) or groups.meterOf(group) then lines.advance(group) end
  if not lines.indexIn(group, task.entry) then return false end
  local rate = groups.meterOf(group)
  if not rate or require("helpers.meter").allowance(rate, task.cost or 1) == 0 then return true end
  -- It is ready behind a cheaper one. Only the first of a line is given a time.
  lines.takeBackAll(group)
  return false
end

function members.start(task)
  local group = lift(task, true)
  group.places[task.key], task.keepsPlace = 1, nil
  local rate = groups.meterOf(group)
  if rate then groups.keepFor(group, require("helpers.meter").spend(rate, task.cost or 1)) end
end

-- Its priority has changed.
function members.move(task)
  redis.call("HSET", config.jobs .. task.key, "priority", queue.laneOf(task.priority) + 1)
  if task.entry then lineUp(task, task.entry:sub(1, 1) == "0") end
end

function members.leave(task)
  local group = lift(task)
  group.live, task.member = math.max(group.live - 1, 0), nil
  if group.live == 0 then group.plan = nil end
end

return members
