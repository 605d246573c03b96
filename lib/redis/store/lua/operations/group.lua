-- Pauses or resumes a group, and answers with its counts and pause.
-- given.name: its name as JSON
-- given.pauseFor: milliseconds, or -1 for no end; it never shortens a pause
-- given.resume: ends its pause

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local groups = require("helpers.groups")

return function(given)
  local group = ((given.pauseFor or given.resume) and groups.change or groups.load)(given.name)
  if given.resume then group.pausedUntil = nil end
  if given.pauseFor and groups.pausedFor(group) >= 0 then
    local ends = math.max(group.pausedUntil or 0, clock.now + given.pauseFor)
    group.pausedUntil = given.pauseFor < 0 and -1 or ends
  end
  -- At once, since a later step of this request may ask to start one of its tasks.
  if given.pauseFor then require("helpers.lines").advance(group) end
  -- A serial channel's retry may be asleep in the only slot.
  if given.pauseFor and channel.concurrency() == "1" then require("helpers.status").announce() end
  local _, running = groups.countPlaces(group)
  return { name = group.name, waiting = math.max(group.live - running, 0), running = running,
    isPaused = groups.pausedFor(group) ~= 0 }
end
