-- Whether the channel lets any task start.

local channel = require("helpers.channel")

local gate = {}

-- Milliseconds; -1 is without end.
function gate.pausedFor()
  local pausedUntil = channel.number("pausedUntil")
  if pausedUntil <= 0 then return pausedUntil end
  return math.max(pausedUntil - require("helpers.clock").now, 0)
end

-- Nothing starts before a worker has stored the limits, in a pause, or during a renumbering.
function gate.isShut()
  return not channel.fields.order or gate.pausedFor() ~= 0 or channel.number("renumber") > 0
end

function gate.hasRate() return channel.fields.rate ~= "[]" end

return gate
