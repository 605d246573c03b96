-- Whether Redis is full. It refuses a script only at its first write, and never a DEL. After one,
-- tasks can still start and end, which is how it gets room again.

local channel = require("helpers.channel")
local clock = require("helpers.clock")
local whole = require("helpers.whole")

-- Milliseconds for which a Redis that was found full counts as short of room.
local SHORT_FOR = 60000

local probe = redis.pcall("SET", KEYS[1], "", "XX")
local fullness = { error = type(probe) == "table" and probe.err and probe.err:match("OOM .*") }
if fullness.error then redis.call("DEL", KEYS[1]) end

function fullness.note()
  if fullness.error then channel.set("fullAt", whole(clock.now)) end
end

function fullness.isRecent() return clock.now - channel.number("fullAt") < SHORT_FOR end

return fullness
