-- Whether the channel takes a new task. Between its claim and its job, a task has a reservation:
-- when that lapses, then its group's name.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local whole = require("helpers.whole")

local reservations = config.base .. "reserved"
local room, reserved, byGroup, waiting = {}, nil, {}, nil

-- Once for a request, whose own claims are then added.
local function count()
  if reserved then return end
  reserved = 0
  local stored = redis.call("HGETALL", reservations)
  for index = 1, #stored, 2 do
    local lapsesAt, name = stored[index + 1]:match("^(%d+)(.*)$")
    if tonumber(lapsesAt) < clock.now then
      redis.call("HDEL", reservations, stored[index])
    else
      byGroup[name] = (byGroup[name] or 0) + 1
      if not jobs.exists(stored[index]) then reserved = reserved + 1 end
    end
  end
end

local function hasReady()
  return reserved + redis.call("EXISTS", config.jobs .. "wait", config.jobs .. "prioritized") > 0
end

local function refusalOfGroup(name, skipsPlan)
  local groups = require("helpers.groups")
  local group = groups.load(name)
  if groups.lacksPlan(group, "groupCapacity") and not skipsPlan then return { verdict = "plan" } end
  local capacity = groups.limit(group, "groupCapacity")
  local _, running = groups.countPlaces(group)
  if not capacity or group.live - running + (byGroup[name] or 0) < capacity then return nil end
  return { verdict = "full", capacity = capacity, isOfGroup = true }
end

-- The verdict, if it doesn't. What a pipe brings would be lost, so an open breaker takes that.
function room.refusal(given)
  count()
  local isOpen = channel.fields.openedAt and not given.isPiped
  if isOpen and require("helpers.breaker").refuses(hasReady) then return { verdict = "broken" } end
  local refusal = channel.fields.groupCapacity and given.member
    and refusalOfGroup(given.member, given.skipsPlan)
  if refusal then return refusal end
  local capacity = tonumber(channel.fields.capacity)
  if not capacity then return nil end
  waiting = waiting or require("operations.census")().waiting
  return waiting + reserved >= capacity and { verdict = "full", capacity = capacity } or nil
end

function room.reserve(task, name)
  task.isReserved, reserved = true, reserved + 1
  if name then byGroup[name] = (byGroup[name] or 0) + 1 end
  redis.call("HSET", reservations, task.key, whole(clock.now + config.lease) .. (name or ""))
end

function room.unreserve(task)
  task.isReserved, reserved, byGroup, waiting = nil, nil, {}, nil
  redis.call("HDEL", reservations, task.key)
end

return room
