-- Answers with the channel's status. Takes nothing.

local status = require("helpers.status")

return status.read
