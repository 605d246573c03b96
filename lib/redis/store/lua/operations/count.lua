-- Answers with the channel's counts. Takes nothing.

local channels = require("state.channels")
local pauses = require("state.pauses")

return function(channel)
  local state, meter = channel.state, channels.meter(channel)
  return {
    stats = { waiting = state.waiting, running = state.running, suspended = state.suspended,
      succeeded = state.succeeded,
      failed = state.failed, cancelled = state.cancelled, duplicates = state.duplicates,
      retries = state.retries },
    available = meter and math.floor(select(2, require("state.meter").allowance(meter, 1))),
    isPaused = (pauses.endOf(state) or state.openedAt) ~= nil,
    isFull = channels.isFull(channel),
  }
end
