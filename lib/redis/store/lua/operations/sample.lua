-- Answers with the envelopes of some waiting jobs and of some taken ones, each spread over all of
-- their kind, and with how many there are in all.
-- given.count, bytes: it stops at this many of each kind, or once they are this long together

local config = require("helpers.config")

-- Its multiples fall evenly however few are taken, and keep step with no rotation of groups.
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

local function sampleOf(parts, given)
  local total, bytes, envelopes = 0, 0, {}
  for _, part in ipairs(parts) do total = total + part.size end
  for index = 0, math.min(total, given.count) - 1 do
    local rank = total <= given.count and index or math.floor(index * GOLDEN_RATIO % 1 * total)
    local envelope = redis.call("HGET", config.jobs .. jobAt(parts, rank), "data") or "null"
    envelopes[index + 1], bytes = envelope, bytes + #envelope
    if bytes > given.bytes then break end
  end
  -- An empty table would be written as an object.
  return { total = total, envelopes = envelopes[1] and envelopes }
end

return function(given)
  return { waiting = sampleOf({ list("wait"), sorted("prioritized"), sorted("delayed") }, given),
    running = sampleOf({ list("active") }, given) }
end
