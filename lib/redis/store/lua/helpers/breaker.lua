-- The channel's breaker. Its fields are `outcomes`, the latest as digits where 1 is a failure;
-- `openedAt`, while it is open; and `probe`, the job whose attempt decides whether it closes.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local jobs = require("helpers.jobs")
local records = require("helpers.records")
local status = require("helpers.status")
local whole = require("helpers.whole")

local breaker = {}

local function settings() return cjson.decode(channel.fields.breaker) end

local function set(openedAt)
  local wasOpen = channel.fields.openedAt
  channel.set("openedAt", openedAt)
  channel.set("probe", nil)
  channel.set("outcomes", nil)
  if openedAt or wasOpen then status.announce() end
end

function breaker.reset() set(nil) end

-- A probe whose worker has died, or that has been handed back, decides nothing.
function breaker.probe()
  local key = channel.fields.probe
  local isRunning = key and jobs.tokenOf(key) and (records.load(key) or {}).state == "running"
  return isRunning and key or nil
end

-- For an open one: milliseconds until a task may probe; -1 is until it is resumed.
function breaker.cooldownLeft()
  local cooldown = settings().cooldown
  if not cooldown then return -1 end
  return math.max(math.ceil(channel.number("openedAt") + cooldown - clock.now), 0)
end

-- For an open one: whether it refuses new tasks. `hasReady` says whether a task waits to probe.
function breaker.refuses(hasReady)
  if settings().whileOpen ~= "reject" then return false end
  return breaker.cooldownLeft() ~= 0 or breaker.probe() or hasReady()
end

-- An attempt has had its outcome. `isLast` says that its task has ended with it.
function breaker.note(task, isFailure, isLast)
  local own = settings()
  if channel.fields.openedAt then
    if channel.fields.probe == task.key then set(isFailure and whole(clock.now) or nil) end
    return
  end
  if not isLast and own.count ~= "attempts" then return end
  local outcomes = (channel.fields.outcomes or "") .. (isFailure and "1" or "0")
  outcomes = own.within and (outcomes:sub(-own.within):match("1.*") or "") or outcomes:match("1*$")
  local _, failures = outcomes:gsub("1", "")
  if isFailure and failures >= own.failures then return set(whole(clock.now)) end
  channel.set("outcomes", outcomes ~= "" and outcomes or nil)
end

return breaker
