-- After keepFailed has been lowered: lets go of a page of failed tasks. Takes nothing.

local keeping = require("helpers.keeping")

return function() return { isDone = keeping.trim() } end
