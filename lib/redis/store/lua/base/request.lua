-- The request's header, Redis's time, and how much work the request may still do.
--
-- As a function, the script keeps its modules from one request to the next. So a module may not
-- read the request while it loads, and must give `request.afresh` all that it keeps for one.

local request, resets = {}, {}

-- A manager sends the same header again and again.
local headerIn = require("base.cache")(function(json)
  local header = cjson.decode(json)
  -- Workers may differ in the length of their leases, so a consumer's name has its own.
  header.consumer = header.origin .. " " .. header.lease
  return header
end)

-- Calls `reset` now, and after each request.
function request.afresh(reset)
  resets[#resets + 1] = reset
  reset()
end

function request.finish()
  for index = 1, #resets do
    resets[index]()
  end
  request.args, request.chores, request.usesLimits = nil, nil, nil
end

function request.begin(args)
  -- An error has ended the last request early.
  if request.args then request.finish() end
  local header, time = headerIn(args[1]), redis.call("TIME")
  request.args, request.number = args, tonumber(args[2])
  request.origin, request.prefix, request.topic = header.origin, header.prefix, header.topic
  request.lease, request.consumer = header.lease, header.consumer
  request.retention = header.retention
  request.maxStalls, request.takesSuspect = header.maxStalls, header.takesSuspect
  request.queues, request.hasAdds = header.queues, header.hasAdds
  request.hasStartedUp, request.isLast = header.hasStartedUp, header.isLast

  request.micros = time[1] * 1e6 + time[2]
  request.now = math.floor(request.micros / 1000)
  -- The latest microsecond that this request has given to a task's end.
  request.latest = request.micros

  -- One unit is the work of about one task. Together these keep a script to a few milliseconds.
  request.budget, request.starts, request.sweeps, request.bytes = 320, 256, 300, 4 * 2 ^ 20
  request.recoveries = 300
end

-- Returns whether there was any budget left.
function request.spend(units)
  if request.budget <= 0 or request.bytes <= 0 then return false end
  request.budget = request.budget - units
  return true
end

-- One of the present operation's texts, or false for one that is absent.
function request.text(index)
  local text = index <= request.lastText and request.args[index]
  return text ~= "" and text or false
end

-- Lua's own conversion keeps only 14 digits.
function request.exact(number) return string.format("%.17g", number) end

return request
