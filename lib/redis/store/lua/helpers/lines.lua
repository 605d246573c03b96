-- A group's tasks wait in its line, with their jobs parked: delayed for ever. Only those that could
-- start now are ready, so a group that is blocked gives workers nothing to refuse.
-- An entry sorts as its task should start: 0 if it is pinned and otherwise 1, three digits for its
-- priority, fourteen for its arrival, and its job's key. A ready one has its round after that.

local format = require("format")
local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local groups = require("helpers.groups")
local queue = require("helpers.queue")
local whole = require("helpers.whole")

-- The most that one group has ready: enough for two waves, and few to take back at a pause.
local WINDOW = 128
local LENGTH = 51

local lines = { scouts = config.base .. "scouts" }

function lines.keyOf(group) return config.base .. "line:" .. group.name end

function lines.entryOf(task, isPinned)
  local lane = format.HIGHEST_PRIORITY - task.priority
  if task.isUrgent then isPinned, lane = true, 0 end
  return string.format("%d%03d%014.0f%s", isPinned and 0 or 1, lane, task.arrival, task.key)
end

function lines.jobOf(entry) return entry:sub(19, LENGTH) end

function lines.withoutRound(entry) return entry:sub(1, LENGTH) end

function lines.add(group, entry) redis.call("ZADD", lines.keyOf(group), "0", entry) end

function lines.indexIn(group, entry)
  for index, each in ipairs(group.ready) do
    if lines.withoutRound(each) == entry then return index end
  end
end

local function takeBackLast(group)
  local entry = table.remove(group.ready)
  lines.add(group, lines.withoutRound(entry))
  queue.delay(lines.jobOf(entry), format.PARKED_AT)
end

function lines.takeBackAll(group)
  while group.ready[1] do takeBackLast(group) end
end

local function roundOf(entry) return tonumber(entry:sub(LENGTH + 1)) end

-- The channel's field with the latest round that has started in the entry's lane.
local function turnOf(entry) return "turn:" .. entry:sub(2, 4) end

-- Unless its task `isStarting`, its round goes to the next of its group.
function lines.remove(group, entry, isStarting)
  local index = lines.indexIn(group, entry)
  if not index then return redis.call("ZREM", lines.keyOf(group), entry) end
  local round = roundOf(table.remove(group.ready, index))
  if not round then return end
  if isStarting then
    return channel.set(turnOf(entry), whole(math.max(round, channel.number(turnOf(entry)))))
  end
  while group.ready[index] do takeBackLast(group) end
end

-- The first place of a lane is for tasks that return. The others go by round, or by arrival.
local function release(group, entry)
  local index = #group.ready + 1
  while index > 1 and entry < group.ready[index - 1] do index = index - 1 end
  local lane = queue.laneOf(format.HIGHEST_PRIORITY - entry:sub(2, 4))
  local position, round = tonumber(entry:sub(5, 18)), ""
  if entry:sub(1, 1) == "0" then
    position = 0
  elseif channel.fields.order == "round-robin" then
    local before = group.ready[index - 1]
    local last = before and before:sub(1, 4) == entry:sub(1, 4) and roundOf(before) or 0
    lane, position = lane + 1, math.max(last, channel.number(turnOf(entry))) + 1
    round = whole(position)
  else
    lane = lane + 1
  end
  if queue.release(lines.jobOf(entry), lane, position) then
    table.insert(group.ready, index, entry .. round)
  else
    group.live = math.max(group.live - 1, 0)
  end
end

local function firstOf(group) return redis.call("ZRANGE", lines.keyOf(group), "0", "0")[1] end

-- Whether a subtask that may borrow a place is next in the group, and is not ready.
function lines.hasUrgent(group) return (firstOf(group) or ""):sub(1, 4) == "0000" end

-- How many may be ready, and for how many milliseconds that is none; -1 is until something happens.
local function roomOf(group)
  local pausedFor = groups.pausedFor(group)
  if pausedFor ~= 0 then return 0, pausedFor end
  -- The worker that takes the first gives the plan.
  if groups.lacksPlan(group) then return 1, 0 end
  local limit = groups.limit(group, "groupConcurrency")
  local room = math.min(limit and limit - groups.countPlaces(group) or WINDOW, WINDOW)
  if room <= 0 then return 0, -1 end
  local rate = groups.meterOf(group)
  local first = rate and (group.ready[1] or firstOf(group))
  if not first then return room, 0 end
  local cost = (require("helpers.records").load(lines.jobOf(first)) or {}).cost or 1
  local wait, allowance = require("helpers.meter").allowance(rate, cost)
  return wait > 0 and 0 or math.min(room, math.max(math.floor(allowance), 1)), wait
end

-- BullMQ's own delay is the timer.
local function sendScout(group, wait)
  local first = wait > 0 and firstOf(group)
  local key = first and lines.jobOf(first) or nil
  local earlier = group.scout
  if earlier and earlier ~= first then
    redis.call("ZREM", lines.scouts, lines.jobOf(earlier))
    local isInLine = redis.call("ZSCORE", lines.keyOf(group), earlier)
    if isInLine then queue.delay(lines.jobOf(earlier), format.PARKED_AT) end
  end
  group.scout = first or nil
  if not key then return end
  redis.call("ZADD", lines.scouts, 0, key)
  queue.delay(key, math.min(clock.now + wait, format.PARKED_AT))
end

-- A job that has gone takes no room.
local function fill(group, room)
  while #group.ready < room do
    local wanted = room - #group.ready
    local firsts = redis.call("ZPOPMIN", lines.keyOf(group), whole(wanted))
    for index = 1, #firsts, 2 do release(group, firsts[index]) end
    if #firsts < 2 * wanted then return end
  end
end

-- Makes the first tasks ready, as many as may be, and no others. Doing it twice does no harm.
function lines.advance(group)
  local room, wait = roomOf(group)
  while #group.ready > room do takeBackLast(group) end
  local mayBeOvertaken = group.ready[1] ~= nil
  fill(group, room)
  while mayBeOvertaken and room > 0 and #group.ready == room do
    local first = firstOf(group)
    if not first or first > group.ready[room] then break end
    takeBackLast(group)
    fill(group, room)
  end
  sendScout(group, wait)
end

return lines
