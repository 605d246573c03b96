-- Answers with the ends of the envelopes of some waiting jobs and of some taken ones, each spread
-- over all of their kind, and with how many there are in all.
-- given.count, bytes: it stops at this many of each kind, or once they are this long together

local config = require("helpers.config")

-- Strides of this share fall evenly however few are taken, and out of step with groups' turns.
local GOLDEN_RATIO = 0.6180339887498949

local function list(name)
  local key = config.jobs .. name
  return { size = redis.call("LLEN", key),
    at = function(rank) return redis.call("LINDEX", key, rank) end }
end

local function sorted(name)
  local key = config.jobs .. name
  return { size = redis.call("ZCARD", key),
    at = function(rank) return redis.call("ZRANGE", key, rank, rank)[1] end }
end

local function jobAt(parts, rank)
  for _, part in ipairs(parts) do
    if rank < part.size then return part.at(rank) end
    rank = rank - part.size
  end
end

local function areCoprime(a, b)
  while b > 0 do a, b = b, a % b end
  return a == 1
end

local function sampleOf(parts, given)
  local total, bytes, tails = 0, 0, {}
  for _, part in ipairs(parts) do total = total + part.size end
  local stride = math.ceil(total * GOLDEN_RATIO)
  while total > 0 and not areCoprime(stride, total) do stride = stride + 1 end
  for index = 1, math.min(total, given.count) do
    local key = jobAt(parts, index * stride % total)
    local envelope = redis.call("HGET", config.jobs .. key, "data") or ""
    -- Users' values come before the priority.
    tails[index], bytes = envelope:match('.*("priority":.*)') or "", bytes + #envelope
    if bytes > given.bytes then break end
  end
  -- An empty table would be written as an object.
  return { total = total, tails = tails[1] and tails }
end

return function(given)
  return { waiting = sampleOf({ list("wait"), sorted("prioritized"), sorted("delayed") }, given),
    running = sampleOf({ list("active") }, given) }
end
