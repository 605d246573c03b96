-- Does all that one manager has asked for in one turn of its event loop, as one atomic step.
-- keys[1]: a key that never exists, by which a cluster knows the slot
-- args[1], args[2]: the request's header, as JSON, and its number
-- args[3]: its operations, as sequence.lua takes them, in JSON
-- The rest of `args` are texts. Users' values among them are stored and passed on, but never
-- decoded.

local mail = require("base.mail")
local performAll = require("sequence")
local request = require("base.request")
local tasks = require("state.tasks")
local turn = require("rules.turn")

local function answer(steps)
  local replay = mail.replay()
  if replay then return replay end
  if request.fullError and request.hasAdds and require("rules.sweeping").makeRoom() then
    turn.save()
    tasks.purge()
    return "again"
  end
  local opened = {}
  for index, queue in ipairs(request.queues) do
    opened[index] = turn.open(queue)
  end
  local results = performAll(opened, cjson.decode(steps))
  turn.close()
  turn.save()
  local reply = mail.send(results)
  tasks.purge()
  return reply
end

-- `mayBeFull` is false for a function, which Redis doesn't call while it is full.
return function(keys, args, mayBeFull)
  request.begin(args)
  request.fullError = mayBeFull and require("base.fullness")(keys[1])
  local reply = answer(args[3])
  request.finish()
  return reply
end
