-- Redis's time since the epoch, read once for the whole request.

local time = redis.call("TIME")
local micros = time[1] * 1000000 + time[2]
return { micros = micros, now = math.floor(micros / 1000) }
