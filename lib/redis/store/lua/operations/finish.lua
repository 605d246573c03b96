-- Ends a task, unless it has ended. Answers with its record, and whether this call ended it.
-- given.key, state, result, error, timedOut: the task and its outcome
-- given.owner, busy: the run that ends it, and whether its function has yet to return
-- given.call, outlast: without a run, a name for this call, and how long the job may stay
-- given.only: "unstarted" or "waiting" spares a task that is further on
-- given.isExcused: the breaker's `when` has not picked its error
-- given.envelope, outline: what is kept of the job; the same without its payload

local channel = require("helpers.channel")
local claims = require("helpers.claims")
local clock = require("helpers.clock")
local config = require("helpers.config")
local fullness = require("helpers.fullness")
local jobs = require("helpers.jobs")
local keeping = require("helpers.keeping")
local records = require("helpers.records")
local rounds = require("helpers.rounds")
local runs = require("helpers.runs")
local whole = require("helpers.whole")

return function(given)
  local task, isFresh = records.loadOrFresh(given.key)
  if isFresh and not jobs.exists(given.key) then return {} end
  local hasEnded = records.hasEnded(task)
  local isSpared = given.only == "unstarted" and task.attempt
    or given.only == "waiting" and task.state == "running"
  if hasEnded or isSpared or given.owner and not runs.isLatest(given.owner, task) then
    -- The request may be a repeat of the one that ended it.
    local ender = hasEnded and (task.endedBy or task.owner)
    return { task = task, changed = ender == (given.call or given.owner) }
  end

  if given.owner then task.busy = given.busy end
  task.state, task.result, task.error = given.state, given.result, given.error
  task.timedOut, task.endedBy, task.endedAt, task.due = given.timedOut, given.call, clock.now, nil
  claims.keep(task)
  -- Its job may outlive the retention, and must not then be taken for a task that never ran.
  task.keptFor = given.outlast and config.retention + given.outlast
  rounds.leave(task)
  if task.state == "cancelled" then task.throttledUntil = nil end
  if (task.throttledUntil or 0) > clock.now and task.joinPointer then
    redis.call("PEXPIREAT", task.joinPointer, whole(task.throttledUntil))
  else
    claims.drop(task.joinPointer, task.key)
  end
  if not task.busy then claims.drop(task.holdPointer, task.key) end
  if not task.busy and (task.member or task.limits) then require("helpers.places")(task) end
  if given.owner and channel.fields.breaker then
    require("helpers.breaker").note(task, task.state == "failed" and not given.isExcused, true)
  end
  if task.idPointer then redis.call("PEXPIRE", task.idPointer, config.retention) end
  if task.isParent then
    redis.call("PEXPIRE", config.base .. "children:" .. task.key, config.retention)
  end
  keeping.begin(task)
  -- Cancelling is how a full Redis is freed, so for a while the payloads of cancelled tasks go.
  fullness.note()
  local json = records.save(task, "end", fullness.isRecent() and given.outline or given.envelope)
  if task.outlasts then keeping.trim() end
  channel.count(task.state)
  return '{"changed":true,"task":' .. json .. "}"
end
