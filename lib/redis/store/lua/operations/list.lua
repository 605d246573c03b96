-- Answers with entries for the tasks that may be in one state, in order. Their records decide.
-- given.state, count: the state, and how many entries are wanted
-- given.after: an entry of an earlier answer. Its `part` says which of the state's keys had it

local format = require("format")
local clock = require("helpers.clock")
local config = require("helpers.config")
local ended = require("helpers.ended")
local pages = require("helpers.pages")
local whole = require("helpers.whole")

-- A job that a worker has and isn't running is about to start, or in a serial channel's backoff.
local NEWEST_TAKEN = 16
-- A task that waits for its stack key is put among the delayed jobs for up to this long.
local PUT_OFF = 200

-- BullMQ's scores of delayed jobs have 4,096 places for each millisecond.
local function dueBy(time) return whole((time + 1) * 4096 - 1) end

local function takenAt(key)
  return tonumber(redis.call("HGET", config.jobs .. key, "processedOn")) or 0
end

local function unknown() return 0 end

local function partsOf(state)
  local active, delayed = config.jobs .. "active", config.jobs .. "delayed"
  if state == "running" then return { pages.fromRight(active, takenAt) } end
  local taken = pages.fromRight(active, takenAt, NEWEST_TAKEN)
  local unparked = dueBy(format.PARKED_AT - 1000)
  if state == "delayed" then return { taken, pages.rising(delayed, dueBy(clock.now), unparked) } end
  if state == "waiting" then
    return { taken, pages.fromRight(config.jobs .. "wait", unknown),
      pages.rising(config.jobs .. "prioritized", "-inf", "+inf"),
      pages.rising(delayed, "-inf", dueBy(clock.now + PUT_OFF)),
      pages.rising(config.base .. "scouts", "-inf", "+inf"),
      pages.rising(delayed, unparked, "+inf") }
  end
  local recent = pages.falling(ended.listOf(state), ended.horizon(ended.retention()))
  if state ~= "failed" then return { recent } end
  -- Those that are kept are the newest. Tasks pass from them to the others, so both are one part.
  local kept = pages.falling(ended.listOf("kept"), "-inf")
  return { function(count, after)
    local entries = kept(count, after)
    for _, entry in ipairs(recent(count - #entries, after)) do entries[#entries + 1] = entry end
    return entries
  end }
end

return function(given)
  local parts, after, entries = partsOf(given.state), given.after, {}
  for part = after and after.part or 1, #parts do
    if #entries == given.count then break end
    for _, entry in ipairs(parts[part](given.count - #entries, after)) do
      entry.part, entries[#entries + 1] = part, entry
    end
    after = nil
  end
  -- An empty table would be written as an object.
  return { entries = entries[1] and entries }
end
