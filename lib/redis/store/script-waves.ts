/**
 * The ledger's two steps for a wave. Most tasks have no record until they end: while one runs it
 * is only a field of the `running` hash. For a wave of such tasks each step takes a few commands
 * and returns at once, before the rest of the script is even defined.
 */
export const BARE_SCRIPT = /* lua */ `
local call = redis.call
local config, kind = cjson.decode(ARGV[1]), ARGV[2]
local base, jobs = config.base, config.jobs
local running = base .. "running"

local function prefixed(prefix, keys, suffix)
  local names = {}
  for index = 1, #keys do names[index] = prefix .. keys[index] .. suffix end
  return unpack(names)
end

-- Takes a notice, then each task's key, owner and record.
local function succeedBare()
  local keys = {}
  for index = 4, #ARGV, 3 do keys[#keys + 1] = ARGV[index] end
  for index, owner in ipairs(call("HMGET", running, unpack(keys))) do
    if owner ~= ARGV[3 * index + 2] then return end
  end
  -- First, because a full Redis lets a script that has written go on writing.
  call("HDEL", running, unpack(keys))
  for index = 4, #ARGV, 3 do
    call("SET", base .. "task:" .. ARGV[index], ARGV[index + 2], "PX", config.retention)
  end
  call("HINCRBY", base .. "channel", "succeeded", #keys)
  call("PUBLISH", config.bareTopic, ARGV[3])
  return "true"
end

-- Takes tokens, and finds the jobs that BullMQ has just locked with them.
local function findTaken()
  local isOurs, keys, owners = {}, {}, {}
  for index = 3, #ARGV do isOurs[ARGV[index]] = true end
  local newest = call("LRANGE", jobs .. "active", 0, #ARGV - 3)
  local locks = newest[1] and call("MGET", prefixed(jobs, newest, ":lock"))
  for index = #newest, 1, -1 do
    if isOurs[locks[index]] then
      keys[#keys + 1] = newest[index]
      owners[#keys] = locks[index]
    end
  end
  return keys, owners
end

local function startBare(keys, owners)
  if not keys[1] then return "[]" end
  local rate, waitTimeout, pausedUntil, renumber =
    unpack(call("HMGET", base .. "channel", "rate", "waitTimeout", "pausedUntil", "renumber"))
  if rate ~= "[]" or waitTimeout ~= "null" or (renumber or "0") ~= "0" then return "[]" end
  pausedUntil = tonumber(pausedUntil) or 0
  if pausedUntil < 0 or pausedUntil > 0 and pausedUntil > call("TIME")[1] * 1000 then return end
  if call("EXISTS", prefixed(base .. "task:", keys, "")) > 0 then return end
  local fields = {}
  for index, earlier in ipairs(call("HMGET", running, unpack(keys))) do
    if earlier then return end
    fields[2 * index - 1], fields[2 * index] = keys[index], owners[index]
  end
  call("HSET", running, unpack(fields))
  local started = cjson.encode(keys)
  call("PUBLISH", config.bareTopic, config.origin .. started)
  return started
end

local taken, takers, answer
if kind == "succeed" then answer = succeedBare() end
if kind == "start" then
  taken, takers = findTaken()
  answer = startBare(taken, takers)
end
if answer then return answer end
`;

/** The same two steps, task by task, for a wave in which any has a record. */
export const WAVES_SCRIPT = /* lua */ `
local function succeedEach(replies)
  for index = 6, #ARGV, 3 do replies[#replies + 1] = operations.finish(cjson.decode(ARGV[index])) end
end

-- A job whose start depends on its envelope or its stalls is left for its worker to read first.
local function startEach(replies)
  for index, key in ipairs(taken) do
    local envelope, stalls = unpack(call("HMGET", jobs .. key, "data", "stc"))
    if not stalls and envelope:sub(1, 12) == '{"format":1,'
      and not envelope:find('"stack":', 1, true) and not envelope:find('"waitTimeout":', 1, true) then
      replies[#replies + 1] = operations.start({ key = key, owner = takers[index] })
    end
  end
end
`;
