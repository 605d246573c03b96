-- Tasks' records, each by the key of its job.

local format = require("format")
local clock = require("helpers.clock")
local config = require("helpers.config")
local notices = require("helpers.notices")
local whole = require("helpers.whole")

local records = {}

function records.keyOf(key) return config.base .. "task:" .. key end

function records.fresh(key) return { key = key, revision = 0, state = "waiting" } end

function records.hasEnded(task)
  return task.state == "succeeded" or task.state == "failed" or task.state == "cancelled"
end

-- A record that has lapsed comes second, after nil.
function records.load(key)
  local json = redis.call("GET", records.keyOf(key))
  if json then
    -- A claim that has lapsed counts for nothing. Its key stays, or its job would pass for bare.
    local task = cjson.decode(json)
    if (task.lapsesAt or clock.now) >= clock.now then return task end
    return nil, task
  end
  local owner = redis.call("HGET", config.running, key)
  if not owner then return nil end
  local task = { key = key, by = owner:match("^[^:]*"), owner = owner, busy = true, isBare = true }
  for field, value in pairs(format.BARE_START) do task[field] = value end
  task.startedAt = tonumber(redis.call("HGET", config.jobs .. key, "processedOn"))
  return task
end

-- For a job that exists. Of a lapsed claim only the purpose is left, which that job still serves.
function records.loadOrFresh(key)
  local task, lapsed = records.load(key)
  if task then return task, false end
  task = records.fresh(key)
  task.purpose = lapsed and lapsed.purpose
  return task, true
end

-- From its first change on, a bare task has a record like any other.
local function encode(task)
  if task.isBare then redis.call("HDEL", config.running, task.key) end
  task.isBare, task.lapsesAt = nil, task.unstored and clock.now + config.lease
  return cjson.encode(task)
end

local function write(task, json)
  local key = records.keyOf(task.key)
  if task.unstored then
    redis.call("SET", key, json, "PX", whole(format.LONGEST_STAY))
  elseif records.hasEnded(task) and not task.outlasts then
    local keptFor = task.keptFor and whole(task.keptFor) or config.retention
    local throttledFor = (task.throttledUntil or 0) - clock.now
    if throttledFor > tonumber(keptFor) then keptFor = whole(throttledFor) end
    redis.call("SET", key, json, "PX", keptFor)
  else
    redis.call("SET", key, json)
  end
end

-- For a change that no process needs to hear of.
function records.saveQuietly(task) write(task, encode(task)) end

-- Returns its JSON. An `envelope` is stored with it, but not published.
function records.save(task, event, envelope)
  task.revision, task.event, task.by = task.revision + 1, event, config.origin
  local json = encode(task)
  notices.add(json)
  local stored = envelope and json:sub(1, -2) .. ',"envelope":' .. cjson.encode(envelope) .. "}"
  write(task, stored or json)
  return json
end

return records
