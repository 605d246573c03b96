-- The channel's hash of limits, pause and totals: read once, and written when all steps are done.

local config = require("helpers.config")

local key = config.base .. "channel"
local channel, changed = { fields = {} }, {}

local stored = redis.call("HGETALL", key)
for index = 1, #stored, 2 do channel.fields[stored[index]] = stored[index + 1] end

function channel.number(field) return tonumber(channel.fields[field]) or 0 end

-- Nil deletes it.
function channel.set(field, value)
  if channel.fields[field] ~= value then channel.fields[field], changed[field] = value, true end
end

function channel.count(field) channel.set(field, channel.number(field) + 1) end

-- As BullMQ stores it: false is no limit, or none yet.
function channel.concurrency()
  return channel.fields.concurrency ~= "null" and channel.fields.concurrency or false
end

function channel.write()
  for field in pairs(changed) do
    local value = channel.fields[field]
    if value then redis.call("HSET", key, field, value) else redis.call("HDEL", key, field) end
  end
end

-- Leaves only the version, and that only for the rest of this request.
function channel.delete()
  redis.call("UNLINK", key)
  channel.fields, changed = { version = channel.fields.version }, {}
end

return channel
