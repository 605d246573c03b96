-- A wave's first step: stores successes.
-- ARGV[3]: their notice, for if all are bare
-- ARGV[4...]: for each task its key, its run, and its ended record as JSON

local config = require("helpers.config")
local ended = require("helpers.ended")

local succeed = {}

-- A few commands for the whole wave, if all its tasks are bare.
function succeed.bare()
  local keys = {}
  for index = 4, #ARGV, 3 do keys[#keys + 1] = ARGV[index] end
  for index, owner in ipairs(redis.call("HMGET", config.running, unpack(keys))) do
    if owner ~= ARGV[3 * index + 2] then return nil end
  end
  -- First, because a full Redis lets a script that has written go on writing.
  redis.call("HDEL", config.running, unpack(keys))
  local entries = {}
  for index = 4, #ARGV, 3 do
    entries[#entries + 1] = ended.nextScore()
    entries[#entries + 1] = ARGV[index]
    local key = config.base .. "task:" .. ARGV[index]
    redis.call("SET", key, ARGV[index + 2], "PX", config.retention)
  end
  redis.call("ZADD", ended.listOf("succeeded"), unpack(entries))
  ended.expire("succeeded", tonumber(config.retention))
  redis.call("HINCRBY", config.base .. "channel", "succeeded", #keys)
  redis.call("PUBLISH", config.bareTopic, ARGV[3])
  return "true"
end

function succeed.each()
  local finish, replies = require("operations.finish"), {}
  for index = 6, #ARGV, 3 do replies[#replies + 1] = finish(cjson.decode(ARGV[index])) end
  return replies
end

return succeed
