-- Stores limits, and answers with the status.
-- given: any of the limits that hold in every process, each as text

local channel = require("helpers.channel")
local config = require("helpers.config")
local status = require("helpers.status")
local align = require("operations.align")

return function(given)
  if given.order and given.order ~= (channel.fields.order or "fifo") then
    channel.count("renumber")
  end
  for field, value in pairs(given) do channel.set(field, value) end
  -- Only a worker stores the order.
  if given.order then channel.set("retention", config.retention) end
  align()
  return status.announce()
end
