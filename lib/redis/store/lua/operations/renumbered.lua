-- Ends a renumbering, unless another has been asked for since. Answers with the status.
-- given.renumber: the status's number when it began

local channel = require("helpers.channel")
local status = require("helpers.status")

return function(given)
  if channel.number("renumber") == given.renumber then
    channel.set("renumber", "0")
    if channel.fields.grouped then channel.set("grouped", "enrolled") end
  end
  return status.announce()
end
