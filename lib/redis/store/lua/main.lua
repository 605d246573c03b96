-- The ledger. Each request may safely be sent twice.
-- KEYS[1]: a key that never exists, by which a cluster knows the slot
-- ARGV[1]: the settings, as JSON
-- ARGV[2]: "steps", with a JSON list of [operation, given] after it; or "succeed" or "start", the
--          two steps of a wave, with what their files in waves/ say

local kind = ARGV[2]

local answer = kind ~= "steps" and require("waves." .. kind).bare()
if answer then return answer end

-- It must look before anything is written.
require("helpers.fullness")

local function perform(name, given) return require("operations." .. name)(given) end

local replies = {}
if kind == "steps" then
  -- A step that fails must not fail the others, nor keep their totals from being written.
  for index, step in ipairs(cjson.decode(ARGV[3])) do
    local isDone, reply = pcall(perform, step[1], step[2])
    if not isDone then
      reply = { refused = tostring(type(reply) == "table" and reply.err or reply) }
      local demoted = reply.refused:match("READONLY .*") or reply.refused:match("MASTERDOWN .*")
      if demoted then return redis.error_reply(demoted) end
    end
    replies[index] = reply
  end
else
  replies = require("waves." .. kind).each()
end
require("helpers.afterwards").run()
require("helpers.channel").write()
require("helpers.notices").publish()

-- A reply is a table, or its JSON where that was at hand: encoding is most of a step's cost. They
-- are not joined, because Lua hashes every byte of each string that it makes.
for index, reply in ipairs(replies) do
  if type(reply) ~= "string" then replies[index] = cjson.encode(reply) end
end
return replies
