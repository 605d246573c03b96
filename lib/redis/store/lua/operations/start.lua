-- Decides whether a job that a worker has locked may start, and records it if so.
-- given.key, token: the job's key, and the token of its lock, unless that has been checked
-- given.owner: names this run
-- given.cost, stack, isOverdue: its cost, its stack key as JSON, whether its waitTimeout has passed

local claims = require("helpers.claims")
local clock = require("helpers.clock")
local config = require("helpers.config")
local gate = require("helpers.gate")
local jobs = require("helpers.jobs")
local rate = require("helpers.rate")
local records = require("helpers.records")
local rounds = require("helpers.rounds")

-- Milliseconds after which to ask again, where that isn't known.
local LOOK_AGAIN = 100

return function(given)
  local task = records.loadOrFresh(given.key)
  local function refuse(verdict, wait) return { verdict = verdict, wait = wait, task = task } end
  if records.hasEnded(task) then return { verdict = "ended", task = task } end
  if given.token and jobs.tokenOf(task.key) ~= given.token then return { verdict = "lost" } end
  if task.state == "running" and task.owner == given.owner then
    return { verdict = "go", task = task }
  end
  if given.isOverdue and not task.attempt then return { verdict = "overdue" } end
  if task.due and task.due > clock.now then return refuse("backoff", task.due - clock.now) end
  if gate.isShut() then return refuse("limit", LOOK_AGAIN) end
  local holdPointer = given.stack and config.base .. "holder:" .. given.stack
  local holder = holdPointer and redis.call("GET", holdPointer)
  if holder and holder ~= task.key and jobs.exists(holder) then return refuse("key", LOOK_AGAIN) end
  if gate.hasRate() and given.cost > 0 then
    local wait = rate.allowance(given.cost)
    if wait > 0 then return refuse("limit", wait) end
    rate.spend(given.cost)
  end

  claims.keep(task)
  if holdPointer then
    redis.call("SET", holdPointer, task.key)
    claims.drop(task.joinPointer, task.key)
    task.holdPointer, task.joinPointer = holdPointer, nil
  end
  rounds.reach(task)
  rounds.leave(task)
  task.state, task.attempt, task.startedAt = "running", (task.failures or 0) + 1, clock.now
  task.owner, task.busy, task.due, task.error, task.timedOut = given.owner, true, nil, nil, nil
  return '{"verdict":"go","task":' .. records.save(task, "run") .. "}"
end
