-- Runs a request's operations in order. `steps` has four entries for each: its name, the number of
-- its channel in `opened`, what it is given, and the index of its first text in the arguments. A
-- number in place of what it is given stands for that many calls, whose texts say all; see bulk/.
-- Gives the results as a JSON list, with the index and the answer of each call that has one.

local channels = require("state.channels")
local request = require("base.request")
local simple = require("bulk.simple")

-- These keep a worker going, so they wait neither for the budget nor for an earlier operation.
local URGENT = { take = true, tend = true }

local operations = {}

local function perform(name, channel, given, texts)
  if channel and channel.hindrance and name ~= "import" then channels.hold(channel.hindrance) end
  if not operations[name] then operations[name] = require("operations." .. name) end
  local result = operations[name](channel, given, texts)
  if request.chores then require("chores.chores").work() end
  return result
end

local function faultOf(error, channel)
  local message = tostring(type(error) == "table" and error.err or error)
  local hindrance = message:match("HELD (%a+)")
  if not hindrance then return { refused = message } end
  if channel then channel.isHolding = true end
  return { held = hindrance }
end

-- How many operations the request has had so far, and the results of those that have one.
local count, results
request.afresh(function()
  count, results = 0, {}
end)

local function attempt(name, channel, given, texts)
  local isDone, result = true, { isDeferred = true }
  if channel and channel.isHolding and not (URGENT[name] or given.isUnheld) then
    result = { held = "behind" }
  elseif URGENT[name] or request.spend(1) then
    isDone, result = pcall(perform, name, channel, given, texts)
  end
  if result or not isDone then
    results[#results + 1], results[#results + 2] =
      count, isDone and result or faultOf(result, channel)
  end
  count = count + 1
end

-- Those that the bulk step doesn't take are done one by one.
local function attemptAll(name, channel, total, first, last)
  local step, width =
    name == "add" and require("bulk.add") or require("bulk.finish"), (last - first + 1) / total
  while first < last do
    local most = math.min((last - first + 1) / width, request.bytes > 0 and request.budget or 0)
    local done = most > 0 and simple.channel(channel) and step.run(channel, first, most, width) or 0
    count, first, request.budget = count + done, first + done * width, request.budget - done
    if first < last then
      request.lastText = first + width - 1
      attempt(name, channel, step.given(request.args[first], request.args[first + 1]), first + 2)
      first = first + width
    end
  end
end

return function(opened, steps)
  for at = 1, #steps, 4 do
    local name, channel, given, first =
      steps[at], opened[steps[at + 1]], steps[at + 2], steps[at + 3]
    local last = (steps[at + 7] or #request.args + 1) - 1
    request.lastText = last
    if type(given) == "number" then
      attemptAll(name, channel, given, first, last)
    else
      attempt(name, channel, given, first)
    end
  end
  return results[1] and cjson.encode(results) or "[]"
end
