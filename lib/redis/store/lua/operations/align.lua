-- Gives BullMQ the stored concurrency, and has it keep as little as it can of its unread events.
-- Enters the channel in the directory. Takes nothing.

local channel = require("helpers.channel")
local config = require("helpers.config")

return function()
  local meta = config.jobs .. "meta"
  if channel.concurrency() then
    redis.call("HSET", meta, "concurrency", channel.concurrency())
  elseif channel.fields.concurrency then
    redis.call("HDEL", meta, "concurrency")
  end
  redis.call("HSET", meta, "opts.maxLenEvents", 1)
  require("helpers.directory").enter()
  return {}
end
