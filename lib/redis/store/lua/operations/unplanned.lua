-- Answers with those of the groups that lack a plan, and whether a worker may give them one.
-- given.groups: their names
-- given.asksWorkers: the manager lacks the functions, so the workers are told of these groups

local groups = require("state.groups")
local mail = require("base.mail")
local request = require("base.request")

return function(channel, given)
  local names = {}
  for _, name in ipairs(given.groups) do
    if groups.lacksPlan(groups.load(channel, name)) then names[#names + 1] = name end
  end
  request.spend(#given.groups)
  if not names[1] then return {} end
  if given.asksWorkers then
    mail.broadcast({ channel.queue, "plans", names })
  end
  local silence = request.now - (channel.state.workerSeenAt or 0) * 1000
  local hasWorker = silence < require("state.workers").SILENCE
  return { groups = names, hasWorker = hasWorker }
end
