/** The part of the ledger's script that asks whose the BullMQ queue is, and deletes it. */
export const QUEUE_SCRIPT = /* lua */ `
local function isKey(text) return #text == 33 and text:match("^t[%d%l]+$") ~= nil end

-- A queue that has had jobs is ours if the ledger knows it, or if the jobs at its heads are.
function operations.inspect()
  if next(channel) then return { isForeign = false } end
  -- BullMQ signs any queue that it opens, as a dashboard does, so that alone proves nothing.
  if call("EXISTS", jobs .. "id") == 0 then
    local signature, limit = unpack(call("HMGET", jobs .. "meta", "version", "concurrency"))
    return { isForeign = signature and limit and true }
  end
  local heads = {}
  for _, list in ipairs({ "wait", "paused", "active" }) do
    heads[#heads + 1] = call("LINDEX", jobs .. list, -1) or nil
  end
  for _, sorted in ipairs({ "prioritized", "delayed", "completed", "failed" }) do
    heads[#heads + 1] = call("ZRANGE", jobs .. sorted, 0, 0)[1]
  end
  for _, key in ipairs(heads) do
    if not isKey(key) then return { isForeign = true } end
  end
  return { isForeign = #heads == 0 }
end

local function erase(key)
  local task = load(key) or {}
  leaveRound(task)
  drop(task.joinPointer, key)
  drop(task.holdPointer, key)
  drop(task.idPointer, base .. "task:" .. key)
  call("HDEL", running, key)
  call("UNLINK", base .. "task:" .. key, jobs .. key, jobs .. key .. ":lock")
end

-- Live tasks go a page at a time, each whole, so that no later task can join a dead one.
function operations.destroy(given)
  local receipt = base .. "joined:" .. given.call
  if call("EXISTS", receipt) == 1 then return { live = 0, status = status() } end
  local live = operations.census().jobs
  if live > 0 and not given.force then return { live = live } end
  for _, list in ipairs({ "wait", "active" }) do
    for _, key in ipairs(call("LPOP", jobs .. list, 250) or {}) do erase(key) live = live - 1 end
  end
  for _, sorted in ipairs({ "prioritized", "delayed" }) do
    local popped = call("ZPOPMIN", jobs .. sorted, 250)
    for index = 1, #popped, 2 do erase(popped[index]) live = live - 1 end
  end
  if live > 0 then return { live = live } end
  call("SET", receipt, "", "PX", config.lease)
  call("UNLINK", prefixed(jobs, { "wait", "active", "prioritized", "delayed", "stalled",
    "stalled-check", "marker", "events", "meta", "id", "pc" }, ""))
  call("UNLINK", base .. "channel", base .. "starts", running)
  channel = { version = channel.version }
  local emptied = announce()
  changedFields = {}
  return { live = live, status = emptied }
end

local function isListed(key)
  return call("ZSCORE", jobs .. "prioritized", key) or call("ZSCORE", jobs .. "delayed", key)
    or call("LPOS", jobs .. "active", key) or call("LPOS", jobs .. "wait", key)
end

-- The task that a key is about, or true for a key about none. A longer prefix's keys give nothing.
local function subjectOf(name)
  local kind, rest = name:match("^cq:(%l+):(.*)$")
  if kind == "task" or kind == "children" then return rest end
  if kind == "unique" or kind == "stack" or kind == "holder" then return call("GET", jobs .. name) end
  if kind == "joined" or kind == "rounds" or kind == "unstarted" then return true end
  local key = name:match("^([^:]*):lock$") or name
  return isKey(key) and key
end

-- Deletes these keys, but for those of tasks that have come since the lists were deleted.
function operations.purge(given)
  for _, name in ipairs(given.names) do
    local key = subjectOf(name)
    local task = key and key ~= true and load(key) or {}
    if key == true or key and not isListed(key) and not task.unstored then
      drop(task.idPointer, base .. "task:" .. tostring(key))
      call("UNLINK", jobs .. name)
    end
  end
  return {}
end
`;
