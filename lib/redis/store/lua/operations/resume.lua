-- Ends a pause, closes an open breaker, and answers with the status. Takes nothing.

local channel = require("helpers.channel")
local status = require("helpers.status")

return function()
  channel.set("pausedUntil", "0")
  if channel.fields.openedAt then require("helpers.breaker").reset() end
  return status.announce()
end
