-- Ends a pause, and answers with the status. Takes nothing.

local channel = require("helpers.channel")
local status = require("helpers.status")

return function()
  channel.set("pausedUntil", "0")
  return status.announce()
end
