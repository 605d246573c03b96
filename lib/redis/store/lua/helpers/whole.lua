-- A number as digits. Lua would write a large one with an exponent.

-- "%d" is several times as fast, but takes a C long, which has 32 bits on some servers.
local LARGEST = string.format("%d", 2 ^ 40) == "1099511627776" and 2 ^ 62 or 0

return function(number)
  local isLong = number % 1 == 0 and number < LARGEST and number > -LARGEST
  return string.format(isLong and "%d" or "%.0f", number)
end
