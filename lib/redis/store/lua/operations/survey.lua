-- Goes over a page of the groups, and frees what jobs that have gone still hold, as after a worker
-- of an earlier release has run them. Answers with the groups' names, the next cursor, and the
-- keys of jobs whose adders have not enrolled them, and so have most likely died.
-- given.cursor: "0" at first, and again after the last page

local format = require("format")
local clock = require("helpers.clock")
local config = require("helpers.config")
local groups = require("helpers.groups")
local lines = require("helpers.lines")
local members = require("helpers.members")
local queue = require("helpers.queue")
local records = require("helpers.records")

local PAGE = 100
local MOST_STRAYS = 500
-- Milliseconds that an adder is given.
local PATIENCE = 1000

local function dropIfGone(name, key, entry)
  -- BullMQ makes the hash anew, without data, when it moves a job whose hash has gone.
  if redis.call("HEXISTS", config.jobs .. key, "data") == 1 then return end
  queue.drop(key)
  local task = records.load(key)
  if task and task.member then
    members.leave(task)
    records.saveQuietly(task)
  else
    members.leave({ key = key, member = name, entry = entry })
  end
end

local function mend(name)
  local group = groups.load(name)
  local first = group.ready[1] or group.scout
  if first then dropIfGone(name, lines.jobOf(first), lines.withoutRound(first)) end
  for key in pairs(group.places) do dropIfGone(name, key) end
end

local function strays()
  local from, keys = queue.scoreAt(format.ARRIVING_AT), {}
  local arriving =
    redis.call("ZRANGEBYSCORE", config.jobs .. "delayed", from, "+inf", "LIMIT", 0, MOST_STRAYS)
  for _, key in ipairs(arriving) do
    local addedAt = tonumber(redis.call("HGET", config.jobs .. key, "timestamp")) or 0
    if math.abs(clock.now - addedAt) > PATIENCE then keys[#keys + 1] = key end
  end
  return keys[1] and keys
end

return function(given)
  local page = redis.call("ZSCAN", groups.sizes, given.cursor, "COUNT", PAGE)
  local names = { groups.NONE }
  for index = 1, #page[2], 2 do names[#names + 1] = page[2][index] end
  for _, name in ipairs(names) do mend(name) end
  return { cursor = page[1], names = names, strays = strays() }
end
