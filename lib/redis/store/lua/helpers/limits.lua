-- The limits that channels share, each by its name as JSON. One is read once in a request.
-- Its hash has its settings, its pause and its meter's fields. Beside that:
-- holders: by a job's lock, that lock's token, and after a space the lock whose place it borrows
-- line, leases: the channels that wait, by their topics, each with its ticket and when that lapses

local afterwards = require("helpers.afterwards")
local clock = require("helpers.clock")
local config = require("helpers.config")

-- Milliseconds; longer than any lease.
local LINE_KEPT = 5000

local limits, known = {}, {}

local function readHash(key)
  local stored, hash = redis.call("HGETALL", key), {}
  for index = 1, #stored, 2 do hash[stored[index]] = stored[index + 1] end
  return hash
end

-- It is also its own meter.
function limits.load(name)
  if known[name] then return known[name] end
  local key = config.limits .. name
  local fields = readHash(key)
  local limit = { name = name, key = key, fields = fields, log = key .. ":starts" }
  limit.holders, limit.rates = readHash(key .. ":holders"), cjson.decode(fields.rate or "[]")
  function limit.number(field) return tonumber(fields[field]) or 0 end
  function limit.set(field, value)
    fields[field] = value
    redis.call("HSET", key, field, value)
  end
  known[name] = limit
  return limit
end

-- Milliseconds; -1 is without end.
function limits.pausedFor(limit)
  local pausedUntil = limit.number("pausedUntil")
  return pausedUntil <= 0 and pausedUntil or math.max(pausedUntil - clock.now, 0)
end

function limits.lenderIn(holding) return holding:match(" (.*)") end

function limits.hold(limit, lock, holding)
  limit.holders[lock] = holding
  if holding then return redis.call("HSET", limit.key .. ":holders", lock, holding) end
  redis.call("HDEL", limit.key .. ":holders", lock)
end

-- A borrower inherits the place of a lender that has gone.
function limits.running(limit)
  local count = 0
  for _, holding in pairs(limit.holders) do
    if not limit.holders[limits.lenderIn(holding) or ""] then count = count + 1 end
  end
  return count
end

-- A place lasts only as long as its job's lock, so a dead worker's come back by themselves.
function limits.prune(limit)
  if limit.isPruned then return end
  limit.isPruned = true
  for lock, holding in pairs(limit.holders) do
    if redis.call("GET", lock) ~= holding:match("^%S*") then limits.hold(limit, lock, nil) end
  end
end

-- How many places are free. `wanted` says when it is worth looking for those of dead workers.
function limits.free(limit, wanted)
  local concurrency = tonumber(limit.fields.concurrency)
  if not concurrency then return math.huge end
  if concurrency - limits.running(limit) < wanted then limits.prune(limit) end
  return math.max(concurrency - limits.running(limit), 0)
end

-- The topics of the channels that wait, in turn.
function limits.line(limit)
  if limit.line then return limit.line end
  limit.line = {}
  local topics = redis.call("ZRANGE", limit.key .. ":line", 0, -1)
  local leases = topics[1] and readHash(limit.key .. ":leases")
  for _, topic in ipairs(topics) do
    limit.line[#limit.line + 1] = topic
    if (tonumber(leases[topic]) or 0) < clock.now then limits.leaveLine(limit, topic) end
  end
  return limit.line
end

function limits.placeInLine(limit, topic)
  for index, each in ipairs(limits.line(limit)) do
    if each == topic then return index end
  end
end

function limits.leaveLine(limit, topic)
  local index = limits.placeInLine(limit, topic)
  if not index then return false end
  table.remove(limit.line, index)
  redis.call("ZREM", limit.key .. ":line", topic)
  redis.call("HDEL", limit.key .. ":leases", topic)
  return true
end

function limits.joinLine(limit, topic, ticket, lease)
  local line, leases = limit.key .. ":line", limit.key .. ":leases"
  if redis.call("ZADD", line, "NX", ticket, topic) == 1 then limit.line = nil end
  redis.call("HSET", leases, topic, require("helpers.whole")(clock.now + lease))
  redis.call("PEXPIRE", line, LINE_KEPT)
  redis.call("PEXPIRE", leases, LINE_KEPT)
end

-- There may be room: tells as many of the first channels in line as there are places.
function limits.wakeLine(limit)
  if limit.isWaking then return end
  limit.isWaking = true
  afterwards.add(function()
    local line = limits.line(limit)
    for index = 1, math.min(#line, limits.free(limit, 0)) do
      redis.call("PUBLISH", line[index], "room")
    end
  end)
end

return limits
