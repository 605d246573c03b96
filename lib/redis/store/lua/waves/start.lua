-- A wave's last step: starts the jobs that BullMQ has just locked. For one that it leaves out, the
-- worker reads the envelope and asks by itself.
-- ARGV[3...]: the tokens of the locks

local channel = require("helpers.channel")
local config = require("helpers.config")
local gate = require("helpers.gate")
local prefixed = require("helpers.prefixed")

local isOurs, keys, owners = {}, {}, {}
for index = 3, #ARGV do isOurs[ARGV[index]] = true end
local newest = redis.call("LRANGE", config.jobs .. "active", 0, #ARGV - 3)
local locks = newest[1] and redis.call("MGET", prefixed(config.jobs, newest, ":lock"))
for index = #newest, 1, -1 do
  if isOurs[locks[index]] then
    keys[#keys + 1] = newest[index]
    owners[#keys] = locks[index]
  end
end

local start = {}

-- A few commands for the whole wave, if none of its tasks has a record.
function start.bare()
  if not keys[1] then return "[]" end
  local needsEnvelopes = gate.hasRate() or channel.fields.waitTimeout ~= "null"
  if needsEnvelopes or gate.isShut() then return "[]" end
  if channel.fields.grouped or channel.fields.limits or channel.fields.breaker then return nil end
  if redis.call("EXISTS", prefixed(config.base .. "task:", keys, "")) > 0 then return nil end
  local fields = {}
  for index, earlier in ipairs(redis.call("HMGET", config.running, unpack(keys))) do
    if earlier then return nil end
    fields[2 * index - 1], fields[2 * index] = keys[index], owners[index]
  end
  redis.call("HSET", config.running, unpack(fields))
  local started = cjson.encode(keys)
  redis.call("PUBLISH", config.bareTopic, config.origin .. started)
  return started
end

local function isPlain(envelope)
  local isForLimits = channel.fields.limits
    and (envelope:find('"cost":', 1, true) or envelope:find('"awaitedBy":', 1, true))
  return not isForLimits and envelope:sub(1, 12) == '{"format":1,'
    and not envelope:find('"stack":', 1, true)
    and not envelope:find('"waitTimeout":', 1, true)
end

function start.each()
  local startOne, replies = require("operations.start"), {}
  for index, key in ipairs(keys) do
    local envelope, stalls = unpack(redis.call("HMGET", config.jobs .. key, "data", "stc"))
    if not stalls and isPlain(envelope) then
      replies[#replies + 1] = startOne({ key = key, owner = owners[index] }) or nil
    end
  end
  return replies
end

return start
