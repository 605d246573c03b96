/** The part of the ledger's script that a worker uses while it holds a job's lock. */
export const RUNS_SCRIPT = /* lua */ `
function operations.start(given)
  local task = load(given.key) or fresh(given.key)
  if hasEnded(task) then return { verdict = "ended", task = task } end
  if given.token and call("GET", jobs .. task.key .. ":lock") ~= given.token then
    return { verdict = "lost" }
  end
  if task.state == "running" and task.owner == given.owner then
    return { verdict = "go", task = task }
  end
  if given.isOverdue and not task.attempt then return { verdict = "overdue" } end
  local function refuse(verdict, wait) return { verdict = verdict, wait = wait, task = task } end
  if task.due and task.due > now then return refuse("backoff", task.due - now) end
  if not channel.order or pausedFor() ~= 0 or number("renumber") > 0 then
    return refuse("limit", 100)
  end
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
  leaveRound(task)
  task.state, task.attempt = "running", (task.failures or 0) + 1
  task.owner, task.busy, task.due, task.error, task.timedOut = given.owner, true, nil, nil, nil
  return '{"verdict":"go","task":' .. save(task, "run") .. "}"
end

-- The answer to a request that locked a job may have been lost.
function operations.held(given)
  for _, key in ipairs(call("LRANGE", jobs .. "active", 0, -1)) do
    if call("GET", jobs .. key .. ":lock") == given.token then
      local envelope, stalls = unpack(call("HMGET", jobs .. key, "data", "stc"))
      return { held = { key = key, envelope = envelope or "null", stalls = tonumber(stalls) or 0 } }
    end
  end
  return {}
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
`;
