-- Claims a new task's id, key and round, or joins it to a live task. Answers with a verdict.
-- given.key: its job's, which is not stored yet
-- given.priority, group, order: its ranking; `group` only where it needs a round
-- given.id, idAsKey: the caller's own id as JSON, and as it is if it could be a job's key
-- given.join: "unique:" or "stack:", and the key as JSON
-- given.input: replaces the data of a task that it joins
-- given.caller, heard: names a caller that may leave; whether a failure would be heard
-- given.purpose: what only one task may be added for; see helpers/purposes.lua

local channel = require("helpers.channel")
local config = require("helpers.config")
local fullness = require("helpers.fullness")
local jobs = require("helpers.jobs")
local records = require("helpers.records")
local rounds = require("helpers.rounds")

local function addCaller(task, given)
  if given.heard then task.heard = true end
  if not given.caller then task.kept = true return end
  task.callers = task.callers or {}
  task.callers[given.caller] = true
end

local function joined(task, given, raised)
  return { verdict = "joined", task = task, raised = raised, unstored = task.unstored,
    id = task.id, place = rounds.placeOf(task, given.order) }
end

local function serve(purpose, key) require("helpers.purposes").serve(purpose, key) end

local function receiptOf(given) return config.base .. "joined:" .. given.key end

-- The receipt lets a request that is sent again get the same answer, and count once.
local function join(task, given)
  channel.count("duplicates")
  addCaller(task, given)
  local raised = not task.attempt and given.priority > task.priority
  if raised then rounds.rank(task, given.priority, given.group) end
  task.input = given.input or task.input
  if given.input and given.input:sub(1, 10) == '{"tagged":' then jobs.markTagged(task.key) end
  records.save(task, "change")
  if given.purpose then serve(given.purpose, task.key) end
  redis.call("SET", receiptOf(given), (raised and "+" or "=") .. task.key, "PX", config.lease)
  return joined(task, given, raised)
end

local function repeatIfJoined(given)
  local receipt = redis.call("GET", receiptOf(given))
  local original = receipt and records.load(receipt:sub(2))
  return original and joined(original, given, receipt:sub(1, 1) == "+")
end

local function passUnlessOpen(given)
  local state, claimant = require("helpers.purposes").stateOf(given.purpose)
  if state == "open" then return nil end
  if state == "served" then
    serve(given.purpose)
    return { verdict = "passed" }
  end
  if given.purpose.rerunOf then return { verdict = "unsure" } end
  -- Its process may have died, or be about to store it. Either way it is this occurrence's too.
  claimant.purpose = given.purpose
  records.saveQuietly(claimant)
  return joined(claimant, given, false)
end

local function joinIfLive(given, pointer)
  local holder = redis.call("GET", pointer)
  holder = holder and records.load(holder)
  if not holder or records.hasEnded(holder) then return nil end
  return given.purpose and given.purpose.hasData and { verdict = "taken" } or join(holder, given)
end

local function refuseIfTaken(given, pointer)
  local named = redis.call("GET", pointer)
  named = named and redis.call("GET", named)
  named = named and cjson.decode(named)
  if named and not records.hasEnded(named) then
    return { verdict = named.unstored and "unsure" or "taken" }
  end
  local key = given.idAsKey
  local isLive = key and jobs.exists(key) and not records.hasEnded(records.load(key) or {})
  return isLive and { verdict = "taken" }
end

return function(given)
  local task = records.load(given.key)
  if task then
    if given.purpose and not task.unstored then serve(given.purpose) end
    return { verdict = task.unstored and "new" or "known", isAnothers = task.by ~= config.origin,
      place = rounds.placeOf(task, given.order) }
  end
  local joinPointer = given.join and config.base .. given.join
  local idPointer = given.id and config.ids .. given.id
  local answer = joinPointer and repeatIfJoined(given)
    or given.purpose and passUnlessOpen(given)
    or joinPointer and joinIfLive(given, joinPointer)
    or idPointer and refuseIfTaken(given, idPointer)
  if answer then return answer end
  if fullness.error then
    fullness.note()
    return { refused = fullness.error }
  end

  task = records.fresh(given.key)
  task.event, task.by, task.unstored = "change", config.origin, true
  task.id, task.idPointer, task.joinPointer = given.id, idPointer, joinPointer
  task.purpose = given.purpose
  if task.purpose then require("helpers.purposes").claim(task.purpose, task.key) end
  addCaller(task, given)
  rounds.rank(task, given.priority, given.group)
  records.saveQuietly(task)
  if idPointer then redis.call("SET", idPointer, records.keyOf(task.key), "PX", config.lease) end
  if joinPointer then redis.call("SET", joinPointer, task.key, "PX", config.lease) end
  return { verdict = "new", place = rounds.placeOf(task, given.order) }
end
