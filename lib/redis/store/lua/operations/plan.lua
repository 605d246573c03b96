-- Stores what a worker's functions give for a group, and orders its ready tasks anew.
-- given.name: its name as JSON
-- given.plan: its groupConcurrency, groupRate and groupCapacity, where it has them. Without a plan
--             it keeps the one that it has

local config = require("helpers.config")
local groups = require("helpers.groups")
local lines = require("helpers.lines")

return function(given)
  local group = groups.change(given.name)
  if given.plan then groups.setPlan(group, given.plan) end
  if given.plan and group.live == 0 then groups.keepFor(group, tonumber(config.lease)) end
  lines.takeBackAll(group)
  return {}
end
