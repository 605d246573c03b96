-- Answers with the keys of some of a group's waiting tasks, from its last, so that none is made
-- ready because those before it are cancelled.
-- given.name, count: the group's name as JSON, and about how many keys are wanted

local groups = require("helpers.groups")
local lines = require("helpers.lines")
local members = require("helpers.members")

return function(given)
  local group = groups.load(given.name)
  local keys = redis.call("SRANDMEMBER", members.asideOf(group), given.count)
  for _, entry in ipairs(redis.call("ZREVRANGE", lines.keyOf(group), 0, given.count - 1)) do
    keys[#keys + 1] = lines.jobOf(entry)
  end
  if #keys >= given.count then return { keys = keys } end
  for _, entry in ipairs(group.ready) do keys[#keys + 1] = lines.jobOf(entry) end
  for key, runs in pairs(group.places) do
    if runs == 0 then keys[#keys + 1] = key end
  end
  return { keys = keys[1] and keys, isLast = true }
end
