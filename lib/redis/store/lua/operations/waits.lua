-- Answers with some tasks whose first attempt began lately: each { key, wait }, in milliseconds.
-- given.since: the time after which they began
-- given.count, bytes: how many to look at in each list, and how much to read in all

local config = require("helpers.config")
local ended = require("helpers.ended")
local records = require("helpers.records")
local whole = require("helpers.whole")

local function candidates(given)
  local keys = redis.call("LRANGE", config.jobs .. "active", 0, given.count - 1)
  local from = whole(given.since * 1000)
  for _, name in ipairs({ "succeeded", "failed", "kept" }) do
    local list = ended.listOf(name)
    local newest = redis.call("ZREVRANGEBYSCORE", list, "+inf", from, "LIMIT", 0, given.count)
    for _, key in ipairs(newest) do keys[#keys + 1] = key end
  end
  return keys
end

return function(given)
  local started, bytes = {}, 0
  for _, key in ipairs(candidates(given)) do
    if bytes > given.bytes then break end
    local task = records.load(key) or {}
    local envelope = task.envelope or redis.call("HGET", config.jobs .. key, "data") or ""
    bytes = bytes + #envelope + #(task.result or "")
    -- The stamp is an envelope's last field, so no task's data can pass for it.
    local addedAt = envelope:sub(-4096):match('.*"addedAt":([%d.]+)')
    if addedAt and task.attempt == 1 and (task.startedAt or 0) > given.since then
      started[#started + 1] = { key = key, wait = task.startedAt - addedAt }
    end
  end
  -- An empty table would be written as an object.
  return { started = started[1] and started }
end
