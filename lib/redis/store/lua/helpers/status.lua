-- The channel's limits and pause, as processes are told them.

local format = require("format")
local channel = require("helpers.channel")
local clock = require("helpers.clock")
local gate = require("helpers.gate")
local notices = require("helpers.notices")
local whole = require("helpers.whole")

local status = {}

function status.read()
  local read = { pausedFor = gate.pausedFor() }
  read.version, read.renumber = channel.number("version"), channel.number("renumber")
  read.grouped, read.isBroken = channel.fields.grouped, channel.fields.openedAt and true
  for _, field in ipairs(format.SHARED) do read[field] = channel.fields[field] end
  return read
end

-- Call after a change. Returns the new status.
function status.announce()
  -- From the clock, so that it still grows after Redis has lost its data.
  channel.set("version", whole(math.max(clock.now, channel.number("version") + 1)))
  notices.add(cjson.encode(status.read()))
  return status.read()
end

return status
