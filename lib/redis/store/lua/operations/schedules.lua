-- Answers with the names, as JSON, and next times of the schedules that any process has declared.
-- given.count: about how many are wanted

local schedules = require("helpers.schedules")

return function(given)
  local fields = redis.call("HSCAN", schedules.hash, 0, "COUNT", given.count)[2]
  local declared = {}
  for index = 1, #fields, 2 do
    declared[#declared + 1] = { name = fields[index], next = cjson.decode(fields[index + 1]).next }
  end
  -- An empty table would be written as an object.
  return { declared = declared[1] and declared }
end
