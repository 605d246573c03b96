import { LONGEST_STAY } from "./format.js";

/** Milliseconds for which a Redis that was found full counts as short of room. */
const FULL_FOR = 60_000;

/** The part of the ledger's script that admits and ends tasks. */
export const TASKS_SCRIPT = /* lua */ `
local function fresh(key) return { key = key, revision = 0, state = "waiting" } end

local function write(task, json)
  if task.unstored then
    call("SET", base .. "task:" .. task.key, json, "PX", "${LONGEST_STAY}")
  elseif hasEnded(task) then
    call("SET", base .. "task:" .. task.key, json, "PX", task.keptFor and whole(task.keptFor) or config.retention)
  else
    call("SET", base .. "task:" .. task.key, json)
  end
end

-- From its first change on, a bare task has a record like any other.
local function encode(task)
  if task.isBare then call("HDEL", running, task.key) end
  task.isBare, task.lapsesAt = nil, task.unstored and now + config.lease
  return cjson.encode(task)
end

local function saveQuietly(task) write(task, encode(task)) end

local function save(task, event, envelope)
  task.revision, task.event, task.by = task.revision + 1, event, config.origin
  local json = encode(task)
  notices[#notices + 1] = json
  write(task, envelope and json:sub(1, -2) .. ',"envelope":' .. cjson.encode(envelope) .. "}" or json)
  return json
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
  leaveRound(task)
  task.priority, task.round, task.group = given.priority, nil, task.group or given.group
  if given.group then assignRound(task, task.group) end
end

local function joined(task, given, raised)
  return { verdict = "joined", task = task, raised = raised, unstored = task.unstored,
    id = task.id, place = placeOf(task, given.order) }
end

-- The receipt lets a request that is sent again get the same answer, and count once.
local function join(task, given)
  count("duplicates")
  addCaller(task, given)
  local raised = not task.attempt and given.priority > task.priority
  if raised then rank(task, given) end
  task.input = given.input or task.input
  save(task, "change")
  call("SET", base .. "joined:" .. given.key, (raised and "+" or "=") .. task.key, "PX", config.lease)
  return joined(task, given, raised)
end

function operations.admit(given)
  local task = load(given.key)
  if task then
    return { verdict = task.unstored and "new" or "known", place = placeOf(task, given.order) }
  end
  local receipt = given.join and call("GET", base .. "joined:" .. given.key)
  local original = receipt and load(receipt:sub(2))
  if original then return joined(original, given, receipt:sub(1, 1) == "+") end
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

  if fullness then set("fullAt", whole(now)) return { refused = fullness } end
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

-- Its job was refused, so its claims go. But an earlier try, whose answer was lost, may have stored it.
function operations.withdraw(given)
  local task = load(given.key)
  if hasJob(given.key) or task and not task.unstored then return { isStored = true } end
  if fullness then set("fullAt", whole(now)) end
  if task then
    leaveRound(task)
    drop(task.joinPointer, task.key)
    drop(task.idPointer, base .. "task:" .. task.key)
    call("DEL", base .. "task:" .. task.key)
  end
  return { isStored = false }
end

function operations.stored(given)
  local task = load(given.key)
  if task and task.unstored then keep(task) saveQuietly(task) end
  return operations.place(given)
end

-- A run's name begins with the token of its lock. It is the latest for as long as it holds that,
-- even if Redis has lost its start.
local function isLatest(owner, task)
  if owner == task.owner then return true end
  if owner:match("^[^/]*") ~= call("GET", jobs .. task.key .. ":lock") then return false end
  task.owner, task.attempt = owner, (task.failures or 0) + 1
  return true
end

function operations.finish(given)
  local task = load(given.key)
  if not task and not hasJob(given.key) then return {} end
  task = task or fresh(given.key)
  local isSpared = given.only == "unstarted" and task.attempt
    or given.only == "waiting" and task.state == "running"
  if hasEnded(task) or isSpared or given.owner and not isLatest(given.owner, task) then
    -- The request may be a repeat of the one that ended it.
    local ender = hasEnded(task) and (task.endedBy or task.owner)
    return { task = task, changed = ender == (given.call or given.owner) }
  end
  if given.owner then task.busy = given.busy end
  task.state, task.result, task.error = given.state, given.result, given.error
  task.timedOut, task.endedBy, task.unstored, task.due = given.timedOut, given.call, nil, nil
  -- Its job may outlive the retention, and must not then be taken for a task that never ran.
  task.keptFor = given.outlast and config.retention + given.outlast
  leaveRound(task)
  drop(task.joinPointer, task.key)
  if not task.busy then drop(task.holdPointer, task.key) end
  if task.idPointer then call("PEXPIRE", task.idPointer, config.retention) end
  if task.isParent then call("PEXPIRE", base .. "children:" .. task.key, config.retention) end
  -- Cancelling is how a full Redis is freed, so for a while the payloads of cancelled tasks go.
  if fullness then set("fullAt", whole(now)) end
  local outline = now - number("fullAt") < ${FULL_FOR} and given.outline
  local json = save(task, "end", outline or given.envelope)
  count(task.state)
  return '{"changed":true,"task":' .. json .. "}"
end

-- Its job is gone, so the retention begins.
function operations.removed(given)
  local task = load(given.key)
  if not task or not task.keptFor or hasJob(task.key) then return {} end
  task.keptFor = nil
  saveQuietly(task)
  return {}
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
  return { priority = task.priority, place = placeOf(task, given.order) }
end

function operations.read(given)
  local task = load(given.key)
  if not task then return { isGone = not hasJob(given.key) } end
  return { task = (task.revision > given.after or hasEnded(task)) and task or nil }
end
`;
