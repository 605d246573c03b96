-- Answers with the mark of given.source, as state/marks.lua has it.

local marks = require("state.marks")

return function(_, given) return { mark = marks.read(given.source) } end
