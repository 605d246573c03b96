-- Deletes a page of live tasks, each whole, so that no later task can join a dead one. With the
-- last go the lists and limits. Answers with how many are live, and a status once it is done.
-- given.force: without it, live tasks are only counted
-- given.call: names this call

local channel = require("helpers.channel")
local claims = require("helpers.claims")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local prefixed = require("helpers.prefixed")
local records = require("helpers.records")
local rounds = require("helpers.rounds")
local status = require("helpers.status")
local census = require("operations.census")

local PAGE = 250
local QUEUE_KEYS = { "wait", "active", "prioritized", "delayed", "stalled", "stalled-check",
  "marker", "events", "meta", "id", "pc" }
local OWN_KEYS = { "starts", "running", "succeeded", "failed", "cancelled", "kept", "schedules",
  "scouts", "reserved", "unplanned" }

local function erase(key)
  local task = records.load(key) or records.fresh(key)
  rounds.leave(task)
  claims.dropAll(task)
  task.state = "cancelled"
  require("helpers.places")(task)
  redis.call("HDEL", config.running, key)
  redis.call("UNLINK", records.keyOf(key), config.jobs .. key, jobs.lockOf(key))
end

local function popPage()
  local keys = {}
  for _, list in ipairs({ "wait", "active" }) do
    for _, key in ipairs(redis.call("LPOP", config.jobs .. list, PAGE) or {}) do
      keys[#keys + 1] = key
    end
  end
  for _, sorted in ipairs({ "prioritized", "delayed" }) do
    local popped = redis.call("ZPOPMIN", config.jobs .. sorted, PAGE)
    for index = 1, #popped, 2 do keys[#keys + 1] = popped[index] end
  end
  return keys
end

return function(given)
  local receipt = config.base .. "joined:" .. given.call
  if redis.call("EXISTS", receipt) == 1 then return { live = 0, status = status.read() } end
  local live = census().jobs
  if live > 0 and not given.force then return { live = live } end
  local page = popPage()
  for _, key in ipairs(page) do erase(key) end
  if live > #page then return { live = live - #page } end

  redis.call("SET", receipt, "", "PX", config.lease)
  redis.call("UNLINK", prefixed(config.base, OWN_KEYS, ""))
  redis.call("UNLINK", prefixed(config.jobs, QUEUE_KEYS, ""))
  require("helpers.directory").leave()
  channel.delete()
  local emptied = status.announce()
  -- Announcing has set the version, which must not be written.
  channel.delete()
  return { live = 0, status = emptied }
end
