import { PLACES } from "./format.js";

/** The part of the ledger's script that concerns a whole channel. */
export const CHANNEL_SCRIPT = /* lua */ `
local clock = call("TIME")
local micros = clock[1] * 1000000 + clock[2]
local now = math.floor(micros / 1000)
local notices, operations, changedFields = {}, {}, {}

-- A full Redis refuses a script only at its first write, and never a DEL. After one, tasks can
-- still start and end, which is how it gets room again.
local probe = redis.pcall("SET", KEYS[1], "", "XX")
local fullness = type(probe) == "table" and probe.err and probe.err:match("OOM .*")
if fullness then call("DEL", KEYS[1]) end

local function whole(number) return string.format("%.0f", number) end

local channel = {}
local fields = call("HGETALL", base .. "channel")
for index = 1, #fields, 2 do channel[fields[index]] = fields[index + 1] end

-- Written once, when all steps are done.
local function set(field, value) channel[field], changedFields[field] = value, true end

local function number(field) return tonumber(channel[field]) or 0 end

local function count(field) set(field, number(field) + 1) end

local function load(key)
  local json = call("GET", base .. "task:" .. key)
  if json then
    -- A claim that has lapsed counts for nothing. Its key stays, or its job would pass for bare.
    local task = cjson.decode(json)
    return (task.lapsesAt or now) >= now and task or nil
  end
  local owner = call("HGET", running, key)
  return owner and { key = key, revision = 1, event = "run", by = owner:match("^[^:]*"),
    state = "running", attempt = 1, owner = owner, busy = true, isBare = true } or nil
end

local function hasJob(key) return call("EXISTS", jobs .. key) == 1 end

local function hasEnded(task)
  return task.state == "succeeded" or task.state == "failed" or task.state == "cancelled"
end

-- Milliseconds; -1 is without end.
local function pausedFor()
  local stored = number("pausedUntil")
  return stored < 0 and -1 or math.max(stored - now, 0)
end

local function status()
  return { version = number("version"), pausedFor = pausedFor(), renumber = number("renumber"),
    concurrency = channel.concurrency, order = channel.order, rate = channel.rate,
    waitTimeout = channel.waitTimeout }
end

local function announce()
  -- From the clock, so that it still grows after Redis has lost its data.
  set("version", whole(math.max(now, number("version") + 1)))
  notices[#notices + 1] = cjson.encode(status())
  return status()
end

-- The log of starts: each member is the total cost before that start, scored by its time.
local function allowance(cost)
  local room, wait = math.huge, 0
  for _, rate in ipairs(cjson.decode(channel.rate or "[]")) do
    local from = "(" .. whole(micros - rate.interval * 1000)
    local oldest = call("ZRANGEBYSCORE", base .. "starts", from, "+inf", "WITHSCORES", "LIMIT", 0, 1)
    local left = rate.limit - (oldest[1] and number("spent") - oldest[1] or 0) + 1e-6
    room = math.min(room, left)
    if oldest[1] and cost > left then
      wait = math.max(wait, math.ceil((oldest[2] - micros) / 1000 + rate.interval))
    end
  end
  return wait, room
end

local function spend(cost)
  local longest = 0
  for _, rate in ipairs(cjson.decode(channel.rate)) do longest = math.max(longest, rate.interval) end
  local time = math.max(micros, number("spentAt") + 1)
  call("ZREMRANGEBYSCORE", base .. "starts", "-inf", whole(micros - longest * 1000))
  call("ZADD", base .. "starts", "NX", whole(time), channel.spent or "0")
  call("PEXPIRE", base .. "starts", whole(math.min(longest + 1000, 1e15)))
  set("spent", string.format("%.17g", number("spent") + cost))
  set("spentAt", whole(time))
end

-- A group's next task goes one round after its last, and no sooner than the next round.
local function assignRound(task, group)
  local rounds = base .. "rounds:" .. task.priority
  local last = tonumber(call("ZSCORE", rounds, group)) or 0
  task.round = math.max(last, number("round:" .. task.priority)) + 1
  call("ZADD", rounds, task.round, group)
  call("HINCRBY", base .. "unstarted:" .. task.priority, group, 1)
  task.turnOf = group
end

-- A group with no task left to start has no last round, or cancelled tasks would keep it waiting.
local function leaveRound(task)
  if not task.turnOf then return end
  local unstarted = base .. "unstarted:" .. task.priority
  if call("HINCRBY", unstarted, task.turnOf, -1) <= 0 then
    call("HDEL", unstarted, task.turnOf)
    call("ZREM", base .. "rounds:" .. task.priority, task.turnOf)
  end
  task.turnOf = nil
end

-- Rounds grow without end and places don't, so places count from an origin that moves up.
-- Nothing starts from then until the waiting jobs have been renumbered.
local function origin(priority) return number("origin:" .. priority) end

local function placeOf(task, order)
  if not task.round or (channel.order or order) ~= "round-robin" then return 1 end
  return math.max(1, math.min(task.round - origin(task.priority), ${PLACES - 1}))
end

local function reachRound(task)
  if task.round <= number("round:" .. task.priority) then return end
  set("round:" .. task.priority, whole(task.round))
  call("ZREMRANGEBYSCORE", base .. "rounds:" .. task.priority, "-inf", task.round)
  local isFar = task.round - origin(task.priority) >= ${PLACES / 2}
  if isFar and channel.order == "round-robin" and number("renumber") == 0 then
    count("renumber")
    announce()
  end
end

function operations.moveOrigins()
  local rounds = {}
  for field, round in pairs(channel) do
    if field:sub(1, 6) == "round:" then rounds[field:sub(7)] = round end
  end
  for priority, round in pairs(rounds) do set("origin:" .. priority, round) end
  return {}
end

operations.status = status

local function concurrency() return channel.concurrency ~= "null" and channel.concurrency or false end

-- Gives BullMQ the stored concurrency, and has it keep as little as it can of its unread events.
function operations.align()
  if concurrency() then
    call("HSET", jobs .. "meta", "concurrency", concurrency())
  elseif channel.concurrency then
    call("HDEL", jobs .. "meta", "concurrency")
  end
  call("HSET", jobs .. "meta", "opts.maxLenEvents", 1)
  return {}
end

function operations.configure(given)
  if given.order and given.order ~= (channel.order or "fifo") then count("renumber") end
  for field, value in pairs(given) do set(field, value) end
  operations.align()
  return announce()
end

function operations.renumbered(given)
  if number("renumber") == given.renumber then set("renumber", "0") end
  return announce()
end

function operations.pause(given)
  if pausedFor() >= 0 then
    local later = given.duration and math.max(number("pausedUntil"), now + given.duration)
    set("pausedUntil", whole(later or -1))
  end
  return announce()
end

function operations.resume()
  set("pausedUntil", "0")
  return announce()
end

-- One consistent view. A job that BullMQ calls active may be in a backoff, or have just ended.
function operations.census()
  local active = call("LRANGE", jobs .. "active", 0, -1)
  local waiting = call("LLEN", jobs .. "wait") + call("ZCARD", jobs .. "prioritized")
    + call("ZCARD", jobs .. "delayed")
  local census = { jobs = waiting + #active, waiting = waiting, running = 0, status = status() }
  local bare, asRunning = {}, { state = "running", busy = true }
  for _, key in ipairs(call("HKEYS", running)) do bare[key] = asRunning end
  for _, key in ipairs(active) do
    local task = bare[key] or load(key) or {}
    local lockLeft = math.max(call("PTTL", jobs .. key .. ":lock"), 0)
    census.lapsesIn = math.min(census.lapsesIn or lockLeft, lockLeft)
    if task.busy then census.running = census.running + 1 end
    if task.state ~= "running" and not hasEnded(task) then census.waiting = census.waiting + 1 end
  end
  for _, field in ipairs({ "succeeded", "failed", "cancelled", "duplicates", "retries" }) do
    census[field] = number(field)
  end
  census.isAskew = channel.concurrency ~= nil
    and call("HGET", jobs .. "meta", "concurrency") ~= concurrency()
  local wait, room = allowance(1)
  census.rateWait = wait
  if room < math.huge then census.available = math.max(math.floor(room), 0) end
  return census
end
`;
