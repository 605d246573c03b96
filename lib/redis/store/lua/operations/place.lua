-- Answers with the priority and place that an unstarted task's round has now, if it has a round.
-- given.key, order: the job's key, and the order that counts until a worker has stored one

local records = require("helpers.records")
local rounds = require("helpers.rounds")

return function(given)
  local task = records.load(given.key)
  if not task or not task.round or task.attempt then return {} end
  return { priority = task.priority, place = rounds.placeOf(task, given.order) }
end
