-- What this request tells other processes: records and statuses as JSON, in one message.

local config = require("helpers.config")

local notices, gathered = {}, {}

function notices.add(json) gathered[#gathered + 1] = json end

function notices.publish()
  if #gathered == 0 then return end
  redis.call("PUBLISH", config.topic, config.origin .. "[" .. table.concat(gathered, ",") .. "]")
end

return notices
