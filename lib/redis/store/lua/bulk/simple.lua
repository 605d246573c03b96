-- Most tasks need no rule: they are added, start in their turn, and succeed. The modules here take
-- such tasks through those steps many at a time, without loading their records, and leave every
-- other task to the operations. A task or a channel is simple if it has nothing but what this file
-- names, so a new field or setting goes to the rules by itself.

local cache = require("base.cache")
local others = require("base.others")

local simple = {}

local FIELDS = { group = true, unique = true, priority = true, isHeard = true, wantsResult = true,
  hasDetails = true, bytes = true }
local SETTINGS =
  { order = true, concurrency = true, groupConcurrency = true, capacity = true, keepFailed = true }

-- For the rest of a record: what the bulk steps need of it, or false if its task isn't simple.
simple.task = cache(function(rest)
  local fields = rest == "" and {} or cjson.decode(rest)
  return not others(fields, FIELDS)
    and {
      group = fields.group and "=" .. fields.group or "-",
      score = fields.priority and 0 - fields.priority or 0,
      unique = fields.unique,
      hasDetails = fields.hasDetails,
      bytes = fields.bytes,
    }
end)

function simple.channel(channel)
  local state = channel.state
  return channel.exists
    and not (channel.hindrance or channel.isHolding or state.edition)
    and state.settings.order ~= "lifo"
    and not others(state.settings, SETTINGS)
end

return simple
