-- Answers with what the breaker, a task's group and the shared limits have against its start. Each
-- is { cause, wait, blockers, name }, where `wait` is in milliseconds and `name` is a limit's.
-- given.key, cost, lenders: as for `start`

local channel = require("helpers.channel")
local meter = require("helpers.meter")
local records = require("helpers.records")

local MOST_BLOCKERS = 100

local function ofGroup(task, add)
  local groups = require("helpers.groups")
  local group = groups.load(task.member)
  local pausedFor = groups.pausedFor(group)
  if pausedFor ~= 0 then add("group paused", pausedFor) end
  local limit, rate = groups.limit(group, "groupConcurrency"), groups.meterOf(group)
  local taken, running = groups.countPlaces(group)
  if limit and taken >= limit and not group.places[task.key] then
    local keys = {}
    for key in pairs(group.places) do keys[#keys + 1] = #keys < MOST_BLOCKERS and key or nil end
    add(running == 0 and "group retry" or "group full", 0, keys)
  end
  local wait = rate and meter.allowance(rate, task.cost or 1) or 0
  if wait > 0 then add("group rate", wait) end
end

return function(given)
  local found = {}
  local function add(cause, wait, blockers, name)
    wait = wait > 0 and wait or nil
    found[#found + 1] = { cause = cause, wait = wait, blockers = blockers, name = name }
  end
  if channel.fields.openedAt then
    local breaker = require("helpers.breaker")
    local probe, left = breaker.probe(), breaker.cooldownLeft()
    if probe then add("probe", 0, { probe }) elseif left ~= 0 then add("breaker", left) end
  end
  local task = records.load(given.key)
  if task and task.member then ofGroup(task, add) end
  local lenders = task and task.lenders or given.lenders
  for _, limit in ipairs(channel.fields.limits and require("helpers.sharing").all or {}) do
    local cause, wait = require("helpers.sharing").obstacleAt(limit, given.cost, lenders)
    if cause then add("limit " .. cause, wait or 0, nil, limit.name) end
  end
  return { found = found[1] and found }
end
