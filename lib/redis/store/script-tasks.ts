/** The second half of the ledger's script: what concerns one task. Each step may be sent twice. */
export const TASKS_SCRIPT = /* lua */ `
local function fresh(key) return { key = key, revision = 0, state = "waiting" } end

local function write(task, json)
  if task.unstored then
    call("SET", base .. "task:" .. task.key, json, "PX", config.lease)
  elseif hasEnded(task) then
    call("SET", base .. "task:" .. task.key, json, "PX", config.retention)
  else
    call("SET", base .. "task:" .. task.key, json)
  end
end

local function saveQuietly(task) write(task, cjson.encode(task)) end

local function save(task, event, envelope)
  task.revision, task.event, task.by = task.revision + 1, event, config.origin
  local json = cjson.encode(task)
  notices[#notices + 1] = json
  write(task, envelope and json:sub(1, -2) .. ',"envelope":' .. cjson.encode(envelope) .. "}" or json)
end

local function drop(pointer, key)
  if pointer and call("GET", pointer) == key then call("DEL", pointer) end
end

-- A claim on an id or key lapses, unless its job turns out to have been stored.
local function keep(task)
  task.unstored = nil
  if task.idPointer then call("PERSIST", task.idPointer) end
  if task.joinPointer then call("PERSIST", task.joinPointer) end
end

local function addCaller(task, given)
  if given.heard then task.heard = true end
  if not given.caller then task.kept = true return end
  task.callers = task.callers or {}
  task.callers[given.caller] = true
end

local function rank(task, given)
  task.priority, task.round = given.priority, nil
  if given.group then assignRound(task, task.group or given.group) end
  task.group = task.group or given.group
end

local function join(task, given)
  count("duplicates")
  addCaller(task, given)
  local raised = not task.attempt and given.priority > task.priority
  if raised then rank(task, given) end
  task.input = given.input or task.input
  save(task, "change")
  return { verdict = "joined", task = task, raised = raised, unstored = task.unstored,
    id = task.id, place = placeOf(task, given.order) }
end

function operations.admit(given)
  local task = load(given.key)
  if task then
    return { verdict = task.unstored and "new" or "known", place = placeOf(task, given.order) }
  end
  local joinPointer = given.join and base .. given.join
  local holder = joinPointer and call("GET", joinPointer)
  holder = holder and load(holder)
  if holder and not hasEnded(holder) then return join(holder, given) end

  local idPointer = given.id and config.ids .. given.id
  local named = idPointer and call("GET", idPointer)
  named = named and call("GET", named)
  named = named and cjson.decode(named)
  if named and not hasEnded(named) then return { verdict = named.unstored and "unsure" or "taken" } end
  if given.idAsKey and hasJob(given.idAsKey) and not hasEnded(load(given.idAsKey) or {}) then
    return { verdict = "taken" }
  end

  task = fresh(given.key)
  task.event, task.by, task.unstored = "change", config.origin, true
  task.id, task.idPointer, task.joinPointer = given.id, idPointer, joinPointer
  addCaller(task, given)
  rank(task, given)
  saveQuietly(task)
  if idPointer then call("SET", idPointer, base .. "task:" .. task.key, "PX", config.lease) end
  if joinPointer then call("SET", joinPointer, task.key, "PX", config.lease) end
  return { verdict = "new", place = placeOf(task, given.order) }
end

function operations.stored(given)
  local task = load(given.key)
  if task and task.unstored then keep(task) saveQuietly(task) end
  return {}
end

function operations.start(given)
  local task = load(given.key) or fresh(given.key)
  if hasEnded(task) then return { verdict = "ended", task = task } end
  if call("GET", jobs .. task.key .. ":lock") ~= given.token then return { verdict = "lost" } end
  if task.state == "running" and task.owner == given.owner then
    return { verdict = "go", task = task }
  end
  if given.isOverdue and not task.attempt then return { verdict = "overdue" } end
  local function refuse(verdict, wait) return { verdict = verdict, wait = wait, task = task } end
  if task.due and task.due > now then return refuse("backoff", task.due - now) end
  if not channel.order or pausedFor() ~= 0 then return refuse("limit", 100) end
  local holdPointer = given.stack and base .. "holder:" .. given.stack
  local holder = holdPointer and call("GET", holdPointer)
  if holder and holder ~= task.key and hasJob(holder) then return refuse("key", 100) end
  if channel.rate ~= "[]" and given.cost > 0 then
    local wait = allowance(given.cost)
    if wait > 0 then return refuse("limit", wait) end
    spend(given.cost)
  end

  if task.unstored then keep(task) end
  if holdPointer then
    call("SET", holdPointer, task.key)
    drop(task.joinPointer, task.key)
    task.holdPointer, task.joinPointer = holdPointer, nil
  end
  if task.round then reachRound(task) end
  task.state, task.attempt = "running", (task.failures or 0) + 1
  task.owner, task.busy, task.due, task.error, task.timedOut = given.owner, true, nil, nil, nil
  save(task, "run")
  return { verdict = "go", task = task }
end

-- Only the latest run of a task may change it: an earlier one has lost its lock.
local function ownRun(given)
  local task = load(given.key)
  return task, task and task.owner == given.owner and task.state == "running"
end

function operations.progress(given)
  local task, isOwn = ownRun(given)
  if not isOwn then return {} end
  task.progress = given.progress
  save(task, "progress")
  return { task = task }
end

function operations.retry(given)
  local task, isOwn = ownRun(given)
  if not isOwn then return { task = task } end
  count("retries")
  task.state, task.failures, task.due = "delayed", task.attempt, now + given.delay
  task.error, task.timedOut, task.inOrder = given.error, given.timedOut, given.inOrder
  task.busy = given.busy
  save(task, "retry")
  return { task = task }
end

-- The function has returned, been abandoned, or been given up for another worker to run.
function operations.release(given)
  local task, isOwn = ownRun(given)
  if not task or task.owner ~= given.owner then return {} end
  task.busy = nil
  if hasEnded(task) then drop(task.holdPointer, task.key) end
  if not isOwn then saveQuietly(task) return {} end
  task.state = "waiting"
  save(task, "change")
  return { task = task }
end

function operations.finish(given)
  local task = load(given.key)
  if not task and not hasJob(given.key) then return {} end
  task = task or fresh(given.key)
  local isSpared = given.only == "unstarted" and task.attempt
    or given.only == "waiting" and task.state == "running"
  if hasEnded(task) or isSpared or given.owner and given.owner ~= task.owner then
    return { task = task, changed = task.endedBy == given.call }
  end
  if given.owner then task.busy = given.busy end
  task.state, task.result, task.error = given.state, given.result, given.error
  task.timedOut, task.endedBy, task.unstored, task.due = given.timedOut, given.call, nil, nil
  count(task.state)
  drop(task.joinPointer, task.key)
  if not task.busy then drop(task.holdPointer, task.key) end
  if task.idPointer then call("PEXPIRE", task.idPointer, config.retention) end
  if task.isParent then call("PEXPIRE", base .. "children:" .. task.key, config.retention) end
  save(task, "end", given.envelope)
  return { task = task, changed = true }
end

function operations.leave(given)
  local task = load(given.key)
  if not task or not task.callers then return {} end
  task.callers[given.caller] = nil
  saveQuietly(task)
  return { wasLast = not task.kept and next(task.callers) == nil }
end

function operations.adopt(given)
  local task = load(given.key)
  if not task then return {} end
  call("SADD", base .. "children:" .. task.key, given.child)
  if hasEnded(task) then call("PEXPIRE", base .. "children:" .. task.key, config.retention) end
  if not task.isParent then task.isParent = true saveQuietly(task) end
  return { isCancelled = task.state == "cancelled" }
end

function operations.prioritize(given)
  local task = load(given.key) or fresh(given.key)
  if hasEnded(task) or task.state == "running" or not hasJob(task.key) then return {} end
  rank(task, given)
  save(task, "change")
  return { task = task, place = placeOf(task) }
end

function operations.place(given)
  local task = load(given.key)
  if not task or not task.round or task.attempt then return {} end
  return { priority = task.priority, place = placeOf(task) }
end

function operations.read(given)
  local task = load(given.key)
  if not task then return { isGone = not hasJob(given.key) } end
  return { task = task.revision > given.after and task or nil }
end

local replies = {}
for index = 2, #ARGV, 2 do
  replies[#replies + 1] = operations[ARGV[index]](cjson.decode(ARGV[index + 1]))
end
if #notices > 0 then
  call("PUBLISH", config.topic, config.origin .. "[" .. table.concat(notices, ",") .. "]")
end
return cjson.encode(replies)
`;
