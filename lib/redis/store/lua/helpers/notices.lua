-- What this request tells other processes: records and statuses as JSON, in one message.

local config = require("helpers.config")

local notices, gathered = {}, {}

function notices.add(json) gathered[#gathered + 1] = json end

function notices.publish()
  if #gathered == 0 then return end
  gathered[1] = config.origin .. "[" .. gathered[1]
  gathered[#gathered] = gathered[#gathered] .. "]"
  redis.call("PUBLISH", config.topic, table.concat(gathered, ","))
end

return notices
