-- Stores limits, and answers with the status.
-- given: any of the limits that hold in every process, each as text

local channel = require("helpers.channel")
local status = require("helpers.status")
local align = require("operations.align")

return function(given)
  if given.order and given.order ~= (channel.fields.order or "fifo") then
    channel.count("renumber")
  end
  for field, value in pairs(given) do channel.set(field, value) end
  align()
  return status.announce()
end
