-- What the latest batch from a source has added, as stored/receiver.ts explains it. A mark is one
-- text, with a line break before each tag. It belongs to no channel, so destroying one leaves it.
-- `relayed` is { source, after, tag, isFirst }: `after` is the tag that the mark must end with.

local request = require("base.request")

local marks = {}

local function keyOf(source) return request.prefix .. ":@mark:" .. source end

function marks.read(source) return redis.call("GET", keyOf(source)) or "" end

function marks.allows(relayed)
  local ending = redis.call("GETRANGE", keyOf(relayed.source), -#relayed.after - 1, -1)
  return ending == (relayed.after == "" and "" or "\n" .. relayed.after)
end

function marks.note(relayed)
  redis.call(relayed.isFirst and "SET" or "APPEND", keyOf(relayed.source), "\n" .. relayed.tag)
end

return marks
