-- Remembers or forgets a worker's pipes, or hands over an outcome that one of them is owed.
-- given.declared: pipes to remember, as rules/pipes.lua takes them
-- given.removed: the names of pipes to forget
-- given.name, key, handovers: a pipe, the task whose outcome it is owed, and what it adds for that

local channels = require("state.channels")
local pipes = require("rules.pipes")
local store = require("base.store")
local tasks = require("state.tasks")

return function(channel, given, texts)
  pipes.requireTargets(given.handovers or {})
  if given.declared then channels.create(channel) end
  pipes.remember(channel, given.declared or {})
  for _, name in ipairs(given.removed or {}) do
    pipes.forget(channel, name)
  end
  local pipe = given.name and channel.state.pipes[given.name]
  if not pipe or store.call("ZREM", pipes.owedTo(channel, given.name), given.key) == 0 then
    return
  end
  pipe.owed = pipe.owed - 1
  pipes.settle(tasks.load(channel, given.key))
  pipes.handOver(given.handovers or {}, texts)
end
