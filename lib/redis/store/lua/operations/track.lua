-- Has the channel tell its groups apart from now on, and answers with the status. Takes nothing.

local groups = require("helpers.groups")
local status = require("helpers.status")

return function()
  groups.begin()
  return status.read()
end
