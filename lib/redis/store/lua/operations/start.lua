-- Decides whether a job that a worker has locked may start, and records it if so.
-- given.key, token: the job's key, and the token of its lock, unless that has been checked
-- given.owner: names this run
-- given.cost, stack, isOverdue: its cost, its stack key as JSON, whether its waitTimeout has passed
-- given.member, plan: what `stored` and `plan` take, in case the task or its group lacks that
-- given.lenders: the locks of the tasks that await it as a subtask, nearest first

local channel = require("helpers.channel")
local claims = require("helpers.claims")
local clock = require("helpers.clock")
local config = require("helpers.config")
local gate = require("helpers.gate")
local jobs = require("helpers.jobs")
local records = require("helpers.records")
local rounds = require("helpers.rounds")

-- Milliseconds after which to ask again, where that isn't known; and where the worker is told.
local LOOK_AGAIN = 100
local LOOK_AGAIN_ANYWAY = 5000

-- Whatever an earlier run had, it has lost its lock or returned.
local function putAside(task)
  if not task.member and not task.limits then return end
  require("helpers.places")(task)
  records.saveQuietly(task)
end

-- An adder knows neither a plan's rates nor a shared limit's. One that has started once may go on.
local function refusalOfCost(task, given, rate)
  if not rate or task.attempt then return nil end
  if not require("helpers.meter").exceeds(rate, given.cost or 1) then return nil end
  return { verdict = "costly", task = task, rates = rate.rates, limit = rate.name }
end

-- Tells a repeated request that it parked the job, even if another run has replaced `parkedBy`.
local function receiptOf(given) return config.base .. "joined:" .. given.owner end

local function refusalOfGroup(task, given)
  local groups, members = require("helpers.groups"), require("helpers.members")
  local group = groups.change(task.member)
  if groups.lacksPlan(group) then
    if not given.plan then return { verdict = "plan", task = task } end
    groups.setPlan(group, given.plan)
    require("helpers.lines").advance(group)
  end
  local costly = refusalOfCost(task, given, groups.meterOf(group))
  if costly then return costly end
  local entry = task.entry
  local hasTurn = members.hasTurn(task)
  if not hasTurn then
    require("helpers.queue").takeBack(task.key)
    task.parkedBy = given.owner
    redis.call("SET", receiptOf(given), task.key, "PX", config.lease)
  end
  if not hasTurn or task.entry ~= entry then records.saveQuietly(task) end
  return not hasTurn and { verdict = "parked", task = task } or nil
end

local function waitForBreaker(task)
  local breaker = require("helpers.breaker")
  local probe, left = breaker.probe(), breaker.cooldownLeft()
  if probe and probe ~= task.key then return 5 * LOOK_AGAIN end
  if left ~= 0 then return left < 0 and LOOK_AGAIN_ANYWAY or math.min(left, LOOK_AGAIN_ANYWAY) end
end

-- Milliseconds for which the whole channel must wait. Otherwise it takes all that a start needs.
local function takeAllowance(task, given)
  local cost, fields = given.cost or 1, channel.fields
  local lenders = task.lenders or given.lenders
  local wait = fields.openedAt and waitForBreaker(task)
  if wait then return wait end
  local rate = gate.hasRate() and require("helpers.rate")
  wait = rate and require("helpers.meter").allowance(rate, cost) or 0
  if wait > 0 then return wait end
  wait = fields.limits and require("helpers.sharing").wait(task, cost, lenders)
  if wait then return wait end

  task.owner = given.owner
  if rate then require("helpers.meter").spend(rate, cost) end
  if fields.limits then require("helpers.sharing").take(task, cost, lenders) end
  if fields.openedAt then channel.set("probe", task.key) end
  if task.member then require("helpers.members").start(task) end
end

return function(given)
  local task = records.loadOrFresh(given.key)
  local function refuse(verdict, wait) return { verdict = verdict, wait = wait, task = task } end
  local isLost = given.token and jobs.tokenOf(task.key) ~= given.token
  if isLost and redis.call("GET", receiptOf(given)) == task.key then
    return { verdict = "parked" }
  end
  if records.hasEnded(task) then
    if not isLost then putAside(task) end
    return { verdict = "ended", task = task }
  end
  if isLost then return { verdict = task.parkedBy == given.owner and "parked" or "lost" } end
  if task.state == "running" and task.owner == given.owner then
    return { verdict = "go", task = task }
  end
  if given.isOverdue and not task.attempt and not (task.due and task.due > clock.now) then
    return { verdict = "overdue" }
  end
  if task.due and task.due > clock.now then
    -- A channel that is no longer serial has no order to keep.
    if channel.fields.concurrency and channel.concurrency() ~= "1" then task.inOrder = nil end
    -- A paused group holds up no other, so its retry gives the channel's slot up.
    if task.inOrder and task.member then
      local groups = require("helpers.groups")
      task.inOrder = groups.pausedFor(groups.load(task.member)) == 0
    end
    putAside(task)
    return refuse("backoff", task.due - clock.now)
  end
  if gate.isShut() then return refuse("limit", LOOK_AGAIN) end
  if channel.fields.grouped and not task.member then
    if not given.member then return given.token and refuse("limit", LOOK_AGAIN) end
    claims.keep(task)
    require("helpers.members").enrol(task, given.member)
    records.saveQuietly(task)
  end
  local holdPointer = given.stack and config.base .. "holder:" .. given.stack
  local holder = holdPointer and redis.call("GET", holdPointer)
  if holder and holder ~= task.key and jobs.exists(holder) then
    putAside(task)
    return refuse("key", LOOK_AGAIN)
  end
  local refusal = task.member and refusalOfGroup(task, given)
  for _, limit in ipairs(channel.fields.limits and require("helpers.sharing").all or {}) do
    refusal = refusal or refusalOfCost(task, given, limit)
  end
  if refusal then return refusal end
  local wait = takeAllowance(task, given)
  local isSubtask = task.lenders or given.lenders
  if wait and isSubtask and channel.fields.limits and require("helpers.lending").hasOther(task) then
    putAside(task)
    return refuse("key", LOOK_AGAIN)
  end
  if wait then return refuse("limit", wait) end

  claims.keep(task)
  if holdPointer then
    redis.call("SET", holdPointer, task.key)
    claims.drop(task.joinPointer, task.key)
    task.holdPointer, task.joinPointer = holdPointer, nil
  end
  rounds.reach(task)
  rounds.leave(task)
  if task.throttle and not task.attempt then task.throttledUntil = clock.now + task.throttle end
  task.state, task.attempt, task.startedAt = "running", (task.failures or 0) + 1, clock.now
  task.busy, task.due, task.error, task.timedOut, task.parkedBy = true, nil, nil, nil, nil
  return '{"verdict":"go","task":' .. records.save(task, "run") .. "}"
end
