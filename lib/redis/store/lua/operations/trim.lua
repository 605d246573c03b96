-- After keepFailed has changed: lets go of a page of failed tasks, or holds one. Takes nothing.

local keeping = require("helpers.keeping")

return function() return { isDone = keeping.trim() } end
