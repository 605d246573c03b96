-- The channel's limits and pause, as processes are told them.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local gate = require("helpers.gate")
local notices = require("helpers.notices")
local whole = require("helpers.whole")

local status = {}

function status.read()
  local fields = channel.fields
  return {
    version = channel.number("version"), renumber = channel.number("renumber"),
    pausedFor = gate.pausedFor(), concurrency = fields.concurrency, order = fields.order,
    rate = fields.rate, waitTimeout = fields.waitTimeout,
  }
end

-- Call after a change. Returns the new status.
function status.announce()
  -- From the clock, so that it still grows after Redis has lost its data.
  channel.set("version", whole(math.max(clock.now, channel.number("version") + 1)))
  notices.add(cjson.encode(status.read()))
  return status.read()
end

return status
