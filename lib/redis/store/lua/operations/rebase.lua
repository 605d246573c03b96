-- Begins a renumbering: each priority's places count from its present round. Takes nothing.

local channel = require("helpers.channel")

return function()
  local present = {}
  for field, round in pairs(channel.fields) do
    if field:sub(1, 6) == "round:" then present[field:sub(7)] = round end
  end
  for priority, round in pairs(present) do channel.set("origin:" .. priority, round) end
  return {}
end
