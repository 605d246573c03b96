-- Stores limits, and answers with the status.
-- given: any of the limits that hold in every process, each as text; "" for one that is off

local channel = require("helpers.channel")
local config = require("helpers.config")
local status = require("helpers.status")
local align = require("operations.align")

return function(given)
  if given.order and given.order ~= (channel.fields.order or "fifo") then
    channel.count("renumber")
  end
  local hasNewGroupLimits = false
  for field, value in pairs(given) do
    -- A function may give other answers than it did.
    local isNew = value ~= (channel.fields[field] or "") or value == '"plan"'
    hasNewGroupLimits = hasNewGroupLimits or isNew and field:sub(1, 5) == "group"
    channel.set(field, value ~= "" and value or nil)
  end
  if hasNewGroupLimits then
    require("helpers.groups").begin()
    channel.count("edition")
    channel.count("renumber")
  end
  if given.breaker == "" then require("helpers.breaker").reset() end
  -- Only a worker stores the order.
  if given.order then channel.set("retention", config.retention) end
  align()
  return status.announce()
end
