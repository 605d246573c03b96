-- The starts that are not simply the next task's, alone. `turn` is that of the operation `take`.

local format = require("format")
local gates = require("rules.gates")
local groups = require("state.groups")
local lineup = require("rules.lineup")
local obstacles = require("rules.obstacles")
local order = require("rules.order")
local outcomes = require("rules.outcomes")
local request = require("base.request")
local runs = require("rules.runs")
local store = require("base.store")
local tasks = require("state.tasks")
local waits = require("rules.waits")

local starts = {}

-- How many suspects, or subtasks that may borrow, are looked at for one that can start.
local SOUGHT = 32

-- Fails a task that should not have been kept waiting, where that could not be known at its add.
function starts.disqualifies(task, group)
  local limit = task.arrival <= task.channel.state.unopenedArrivals and waits.limitOf(task)
  if limit and (task.due or task.addedAt) + limit < request.now then
    outcomes.timeOut(task)
    return true
  end
  local isFirstPlan = task.isCostUnchecked and not group.state.isReplanned
  local rates = isFirstPlan and groups.limit(group, "groupRate")
  if not rates or not require("state.meter").exceeds(rates, task.cost) then return false end
  task.rates = rates
  outcomes.finish(task, "failed", false, "cost")
  return true
end

-- A batch that is being retried in order takes no newcomer.
function starts.batch(first, turn, options)
  local batch, group = { groups = {} }, groups.of(first)
  local isRetry = first.pin and first.pin ~= "interrupted"
  runs.start(first, group, batch)
  for _ = 2, math.min(options.size or math.huge, format.LARGEST_BATCH) do
    if not options.byGroup then group = lineup.next(turn.lineup) end
    local task = group and order.firstTaskOf(group)
    if not task or obstacles.retry(task) or obstacles.groupRetry(group, task) then break end
    if isRetry and not task.pin then break end
    if not starts.disqualifies(task, group) then runs.start(task, group, batch) end
  end
end

-- The subtask of a running suspect is part of its family, and can't wait for it to end.
local function maySuspectStart(task)
  local parent = task.awaitedBy and tasks.follow(task.awaitedBy[1])
  if parent and parent.run then return true end
  if not request.takesSuspect then return false end
  request.takesSuspect = false
  return true
end

local function takeFrom(channel, turn, set, mayStart)
  for _, key in ipairs(store.call("ZRANGE", channel.base .. set, 0, SOUGHT - 1)) do
    if turn.left == 0 then return end
    local task = tasks.load(channel, key)
    local group = groups.of(task)
    local obstacle = groups.lacksPlan(group) and { cause = "plan" }
      or gates.ofGroup(group, task)
      or gates.ofTask(task)
    if obstacle and obstacle.cause == "plan" then turn.unplanned = { group.name } end
    if obstacle and obstacle.at then turn.at = math.min(turn.at, obstacle.at) end
    if obstacle and task.isSuspect then turn.obstacle = turn.obstacle or obstacle end
    if not obstacle and mayStart(task) then
      turn.left = turn.left - 1
      runs.start(task, group)
    end
  end
end

-- They go ahead of the lines if they pass every gate.
function starts.suspects(channel, turn) takeFrom(channel, turn, "suspects", maySuspectStart) end

-- Subtasks that can borrow a place pass a task that can't start.
function starts.borrowers(channel, turn)
  takeFrom(channel, turn, "borrowers", require("rules.sharing").canBorrow)
end

-- The groups behind this one are named too, so that one round trip brings many plans.
function starts.findUnplanned(turn, group)
  turn.unplanned = {}
  for _ = 1, math.min(turn.left, 100) do
    if not group then break end
    if groups.lacksPlan(group) then table.insert(turn.unplanned, group.name) end
    turn.lineup.current = nil
    group = lineup.next(turn.lineup)
  end
  return { cause = "plan" }
end

return starts
