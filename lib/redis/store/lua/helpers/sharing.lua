-- This channel's use of its shared limits.

local channel = require("helpers.channel")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local limits = require("helpers.limits")
local meter = require("helpers.meter")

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

-- Milliseconds after which to ask again, or nil if the task may start. The channel stands only in
-- the line of the limit that stops it, so it holds no other up.
function sharing.wait(task, cost, lenders)
  local lock, stopped, wait = jobs.lockOf(task.key), nil, nil
  for _, limit in ipairs(sharing.all) do
    -- That of an earlier run, which has lost its lock.
    if limit.holders[lock] then limits.hold(limit, lock, nil) end
  end
  for _, limit in ipairs(sharing.all) do
    local obstacle, passesIn = sharing.obstacleAt(limit, cost, lenders)
    if obstacle then
      stopped, wait = limit, math.min(passesIn or LOOK_AGAIN, 4 * LOOK_AGAIN)
      break
    end
  end
  if not stopped then return nil end
  for _, limit in ipairs(sharing.all) do
    if limit ~= stopped then leaveLine(limit) end
  end
  limits.joinLine(stopped, config.wakeTopic, wait + GRACE)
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
