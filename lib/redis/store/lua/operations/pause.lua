-- Pauses the channel, and never shortens a pause. Answers with the status.
-- given.duration: milliseconds; without it the pause has no end

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local gate = require("helpers.gate")
local status = require("helpers.status")
local whole = require("helpers.whole")

return function(given)
  if gate.pausedFor() >= 0 then
    local ends = given.duration and clock.now + given.duration
    channel.set("pausedUntil", whole(ends and math.max(channel.number("pausedUntil"), ends) or -1))
  end
  require("helpers.directory").enter()
  return status.announce()
end
