-- By this a process that only adds learns a group's capacity from the workers' function.
-- given.name: the group's name as JSON. Answers whether a worker has heard the question
-- Without a name, it answers with the names that have been asked about.

local config = require("helpers.config")

local asked = config.base .. "unplanned"

return function(given)
  if not given.name then
    local names = redis.call("SPOP", asked, 1000)
    return { names = names[1] and names }
  end
  redis.call("SADD", asked, given.name)
  redis.call("PEXPIRE", asked, config.lease)
  return { isHeard = redis.call("PUBLISH", config.wakeTopic, "plan") > 0 }
end
