-- A result enters its pipes' targets in the same step in which its task succeeds. The state
-- remembers each pipe by name. If a worker lacks one, the result is owed to it, until a worker that
-- has the pipe hands it over. A pipe of failures works in the same way. It is also owed each
-- failure that the script decides, or that the pipe's `filter` and `map` have yet to see.

local backlog = require("rules.backlog")
local channels = require("state.channels")
local format = require("format")
local keeping = require("rules.keeping")
local mail = require("base.mail")
local notices = require("rules.notices")
local request = require("base.request")
local status = require("rules.status")
local store = require("base.store")
local tasks = require("state.tasks")

local pipes = {}

function pipes.owedTo(channel, name) return channel.base .. "owed:" .. name end

local function outcomeFor(name)
  return name:sub(1, #format.FAILURE_PIPE) == format.FAILURE_PIPE and "failed" or "succeeded"
end

function pipes.takeResults(channel)
  for name in pairs(channel.state.pipes) do
    if outcomeFor(name) == "succeeded" then return true end
  end
end

-- `declared` has a worker's pipes: each one's name, and its target if that is under this prefix.
function pipes.remember(channel, declared)
  local known, isNews = channel.state.pipes, false
  for _, pipe in ipairs(declared) do
    if not known[pipe.name] then
      isNews, known[pipe.name] = true, { owed = 0 }
      if channel.state.hasUnpiped and outcomeFor(pipe.name) == "succeeded" then
        require("migration.debts").assign(channel, pipe.name)
      end
    end
    if outcomeFor(pipe.name) == "failed" then known[pipe.name].worker = request.origin end
    known[pipe.name].target, known[pipe.name].missedSince = pipe.target, nil
  end
  if isNews then status.announce(channel) end
end

function pipes.forget(channel, name)
  if not channel.state.pipes[name] then return end
  channel.state.pipes[name] = nil
  status.announce(channel)
  require("chores.chores").begin(
    { kind = "debts", name = name, set = pipes.owedTo(channel, name) },
    channel
  )
end

-- The manager that is asking may lack the pipe, unless it has named the pipes that it has served.
-- Then the last worker to declare it is told too. If neither hears, a heartbeat finds the debt.
local function tellOfFailure(task, name, served)
  local item = { task.channel.queue, "owed", { name = name, key = task.key } }
  local worker = task.channel.state.pipes[name].worker
  mail.add(request.origin, item)
  if not served and worker and worker ~= request.origin then mail.add(worker, item) end
end

-- The task has just ended. `served` has the names of the pipes that its worker has put it through.
function pipes.owe(task, served)
  local channel, isServed = task.channel, {}
  for _, name in ipairs(served or {}) do
    isServed[name] = true
  end
  for name, pipe in pairs(channel.state.pipes) do
    local isTaken = outcomeFor(name) == task.state
    if isTaken and task.state == "failed" then task.isHeard = true end
    if isTaken and not isServed[name] then
      store.zadd(pipes.owedTo(channel, name), task.key, channel.state.lastEnd)
      pipe.owed, pipe.missedSince = pipe.owed + 1, pipe.missedSince or request.now
      task.owes = (task.owes or 0) + 1
      tasks.touch(task)
      if task.state == "failed" then tellOfFailure(task, name, served) end
    end
  end
end

function pipes.settle(task)
  task.owes = task.owes > 1 and task.owes - 1 or nil
  tasks.touch(task)
  if task.isForgotten then keeping.deleteUnlessNeeded(task) end
end

-- Call before anything is changed.
function pipes.requireTargets(handovers)
  for _, each in ipairs(handovers) do
    channels.requireUsable(channels.load(each.queue))
  end
end

-- Each handover has three texts. A full target gets its task later, in the same order.
function pipes.handOver(handovers, texts)
  local intake = require("rules.intake")
  for index, given in ipairs(handovers) do
    local target = channels.load(given.queue)
    if not tasks.load(target, given.key) then
      local task = intake.create(target, given, texts + 3 * (index - 1))
      if not require("rules.inbound").hold(task) then
        backlog.arrive(task)
        notices.tell(task, "queue")
      end
    end
  end
end

return pipes
