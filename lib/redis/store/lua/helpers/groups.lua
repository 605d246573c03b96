-- The state of groups, each by its name as JSON; "null" has the tasks without a group. A group is
-- read once, and when all steps are done those that have changed are advanced and written.
-- live: how many of its tasks have been enrolled and have not left
-- ready: the entries of the tasks that BullMQ may hand out, in order; see helpers/lines.lua
-- places: by job, 1 for a task that runs, and 0 for one that keeps its place until it runs again
-- scout: the entry whose job is due when a pause or a rate has passed, and so wakes the group
-- plan, edition: what the workers' functions gave, and to which edition of the limits
-- pausedUntil, spending, neededUntil

local afterwards = require("helpers.afterwards")
local channel = require("helpers.channel")
local clock = require("helpers.clock")
local config = require("helpers.config")
local whole = require("helpers.whole")

local PLAN = '"plan"'
local MOST_ARGUMENTS = 1000
local groups = { NONE = "null", sizes = config.base .. "sizes" }
local known, changed, liveBefore = {}, {}, {}

local function keyOf(name) return config.base .. "group:" .. name end

function groups.load(name)
  if known[name] then return known[name] end
  local json = redis.call("GET", keyOf(name))
  known[name] = json and cjson.decode(json) or { name = name, live = 0, ready = {}, places = {} }
  local group = known[name]
  liveBefore[name] = group.live
  -- New limits have every group with tasks planned anew, but can't find the others.
  if group.live == 0 and group.edition ~= channel.number("edition") then group.plan = nil end
  return group
end

function groups.setPlan(group, plan) group.plan, group.edition = plan, channel.number("edition") end

-- Milliseconds; -1 is without end.
function groups.pausedFor(group)
  local pausedUntil = group.pausedUntil or 0
  return pausedUntil <= 0 and pausedUntil or math.max(pausedUntil - clock.now, 0)
end

-- Gathers pairs of arguments, since one command for all groups costs far less than one for each.
local function gathering(...)
  local arguments, fixed = { ... }, select("#", ...)
  local function send()
    if #arguments > fixed then redis.call(unpack(arguments)) end
    arguments = { unpack(arguments, 1, fixed) }
  end
  local function add(first, second)
    local count = #arguments
    arguments[count + 1], arguments[count + 2] = first, second
    if count > MOST_ARGUMENTS then send() end
  end
  return { add = add, send = send }
end

-- One without tasks is kept only for its pause, its rates, or a plan that an adder waits for.
local function write(group, states, sizes)
  local name, pausedFor = group.name, groups.pausedFor(group)
  local keptFor = math.max(pausedFor, (group.neededUntil or 0) - clock.now)
  if group.live > 0 or pausedFor < 0 then
    states.add(keyOf(name), cjson.encode(group))
  elseif keptFor > 0 then
    redis.call("SET", keyOf(name), cjson.encode(group), "PX", whole(keptFor))
  else
    redis.call("DEL", keyOf(name))
  end
  if name == groups.NONE or group.live == liveBefore[name] then return end
  if group.live > 0 then
    sizes.add(whole(group.live), name)
  else
    redis.call("ZREM", groups.sizes, name)
  end
end

local function settle()
  local states, sizes = gathering("MSET"), gathering("ZADD", groups.sizes)
  for _, group in ipairs(changed) do
    require("helpers.lines").advance(group)
    write(group, states, sizes)
  end
  states.send()
  sizes.send()
end

-- Loads a group that is about to be changed.
function groups.change(name)
  local group = groups.load(name)
  if changed[name] then return group end
  if #changed == 0 then afterwards.add(settle) end
  changed[name], changed[#changed + 1] = true, group
  return group
end

function groups.keepFor(group, duration)
  group.neededUntil = math.max(group.neededUntil or 0, clock.now + duration)
end

-- `field` is groupConcurrency, groupRate or groupCapacity. Nil is no limit.
function groups.limit(group, field)
  local text = group.name ~= groups.NONE and channel.fields[field]
  if text == PLAN then return group.plan and group.plan[field] end
  return text and (tonumber(text) or cjson.decode(text)) or nil
end

-- Whether a limit is a function of the workers', for which this group has no answer yet.
function groups.lacksPlan(group, field)
  if group.plan or group.name == groups.NONE then return false end
  local fields = channel.fields
  if field then return fields[field] == PLAN end
  return fields.groupConcurrency == PLAN or fields.groupRate == PLAN or fields.groupCapacity == PLAN
end

function groups.meterOf(group)
  local rates = groups.limit(group, "groupRate")
  if not rates then return nil end
  group.spending = group.spending or {}
  return { rates = rates, log = config.base .. "spent:" .. group.name,
    number = function(field) return tonumber(group.spending[field]) or 0 end,
    set = function(field, value) group.spending[field] = value end }
end

-- How many places are taken, and how many of those by a task that runs.
function groups.countPlaces(group)
  local taken, running = 0, 0
  for _, runs in pairs(group.places) do taken, running = taken + 1, running + runs end
  return taken, running
end

-- From now on every task of the channel is enrolled. Those that it has are found by a renumbering.
function groups.begin()
  if channel.fields.grouped then return end
  channel.set("grouped", "enrolling")
  channel.count("renumber")
  require("helpers.status").announce()
end

return groups
