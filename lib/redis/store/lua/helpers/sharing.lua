-- This channel's use of its shared limits.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local limits = require("helpers.limits")
local meter = require("helpers.meter")
local whole = require("helpers.whole")

-- Milliseconds after which a worker asks again without being told, as for a dead worker's place.
local LOOK_AGAIN = 250
-- How late it may be before its channel loses its turn.
local GRACE = 250

local sharing = { all = {} }
for index, name in ipairs(cjson.decode(channel.fields.limits or "[]")) do
  sharing.all[index] = limits.load(name)
end

-- The nearest of the tasks that await this one whose place isn't lent. `lenders` are their locks.
local function lenderIn(limit, lenders)
  if not lenders then return nil end
  limits.prune(limit)
  local isLent = {}
  for _, holding in pairs(limit.holders) do isLent[limits.lenderIn(holding) or ""] = true end
  for _, lock in ipairs(lenders) do
    if limit.holders[lock] and not isLent[lock] then return lock end
  end
end

-- Why the limit lets no task start, and when that passes; nothing if it lets one.
function sharing.obstacleAt(limit, cost, lenders)
  local pausedFor = limits.pausedFor(limit)
  if pausedFor ~= 0 then return "paused", pausedFor > 0 and pausedFor or nil end
  local wait, room = meter.allowance(limit, cost)
  if wait > 0 then return "rate", wait end
  if lenderIn(limit, lenders) then return nil end
  local ahead = (limits.placeInLine(limit, config.wakeTopic) or #limits.line(limit) + 1) - 1
  local free = limits.free(limit, ahead + 1)
  if free == 0 then return "full" end
  if ahead > 0 and (free <= ahead or room < ahead + cost) then return "turn" end
end

local function leaveLine(limit)
  if limits.leaveLine(limit, config.wakeTopic) then limits.wakeLine(limit) end
end

-- The limit that stops the task, why, and when that passes. A pause comes before other causes.
local function stopperOf(cost, lenders)
  local stopper, cause, passesIn
  for _, limit in ipairs(sharing.all) do
    local obstacle, wait = sharing.obstacleAt(limit, cost, lenders)
    if obstacle == "paused" then return limit, obstacle, wait end
    if obstacle and not stopper then stopper, cause, passesIn = limit, obstacle, wait end
  end
  return stopper, cause, passesIn
end

-- Milliseconds for which the channel keeps its turns at other limits than the one that stops it.
-- It lets the first go. Later ones it keeps for as long as it has waited, or busy limits would
-- starve it; and no longer, since what fills the other limit may be waiting for this one.
local function keepTurnsFor()
  local keptUntil = tonumber(channel.fields.turnKeptUntil)
  if keptUntil == 0 then keptUntil = 2 * clock.now - channel.number("ticket") / 1000 + 1 end
  local left = math.max(math.ceil((keptUntil or 0) - clock.now), 0)
  channel.set("turnKeptUntil", left > 0 and whole(keptUntil) or "0")
  return left
end

-- Milliseconds after which to ask again, or nil if the task may start.
function sharing.wait(task, cost, lenders)
  local lock = jobs.lockOf(task.key)
  for _, limit in ipairs(sharing.all) do
    -- That of an earlier run, which has lost its lock.
    if limit.holders[lock] then limits.hold(limit, lock, nil) end
  end
  local stopper, cause, passesIn = stopperOf(cost, lenders)
  if not stopper then return nil end
  local wait, others = math.min(passesIn or LOOK_AGAIN, 4 * LOOK_AGAIN), {}
  for _, limit in ipairs(sharing.all) do
    if limit ~= stopper and limits.placeInLine(limit, config.wakeTopic) then
      others[#others + 1] = limit
    end
  end
  -- One ticket for all lines, so that of two channels the same is ahead in each.
  if not others[1] and not limits.placeInLine(stopper, config.wakeTopic) then
    channel.set("ticket", whole(clock.micros))
    channel.set("turnKeptUntil", nil)
  end
  local keptFor = others[1] and cause ~= "paused" and keepTurnsFor() or 0
  if keptFor > 0 then wait = math.min(wait, keptFor) end
  local ticket = channel.fields.ticket or whole(clock.micros)
  for _, limit in ipairs(others) do
    if keptFor == 0 then leaveLine(limit) end
    if keptFor > 0 then limits.joinLine(limit, config.wakeTopic, ticket, wait + GRACE) end
  end
  limits.joinLine(stopper, config.wakeTopic, ticket, wait + GRACE)
  return wait
end

function sharing.take(task, cost, lenders)
  local lock, token = jobs.lockOf(task.key), task.owner:match("^[^/]*")
  for _, limit in ipairs(sharing.all) do
    local lender = lenderIn(limit, lenders)
    limits.hold(limit, lock, lender and token .. " " .. lender or token)
    meter.spend(limit, cost)
    leaveLine(limit)
  end
  task.limits = channel.fields.limits
end

return sharing
