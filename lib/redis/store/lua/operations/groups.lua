-- Answers as `group` does, for the groups with the most tasks.
-- given.limit: how many

local groups = require("helpers.groups")
local read = require("operations.group")

return function(given)
  local largest = {}
  for index, name in ipairs(redis.call("ZREVRANGE", groups.sizes, 0, given.limit - 1)) do
    largest[index] = read({ name = name })
  end
  -- An empty table would be written as an object.
  return { largest = largest[1] and largest }
end
