-- A number as digits. Lua would write a large one with an exponent.

return function(number) return string.format("%.0f", number) end
