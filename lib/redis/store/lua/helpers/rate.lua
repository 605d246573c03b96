-- The meter of the channel's own rates.

local channel = require("helpers.channel")
local config = require("helpers.config")

return { rates = cjson.decode(channel.fields.rate or "[]"), log = config.base .. "starts",
  number = channel.number, set = channel.set }
