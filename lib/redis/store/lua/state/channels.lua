-- A channel's state is one MessagePack value, read once in a request and written if it has changed.
-- Its other keys begin with `base`, which names its generation. Destroying it starts a new one.

local format = require("format")
local request = require("base.request")

local channels, byQueue = {}, nil
request.afresh(function()
  channels.loaded, byQueue = {}, {}
end)

-- The states that the last requests have saved, by their MessagePack, which spares unpacking them.
-- Each is used only once, since a request changes it.
local saved, savedCount, MOST_SAVED = {}, 0, 200

function channels.directory() return request.prefix .. ":@channels" end

-- Gives about `count` channels' names, and the cursor of the next page unless this is the last.
function channels.page(cursor, count)
  local page = redis.call("SSCAN", channels.directory(), cursor, "COUNT", count)
  request.spend(#page[2])
  return page[2], page[1] ~= "0" and page[1] or nil
end

-- A count is stored only once it has been changed, since each field costs every request.
local COUNTS = { __index = { version = 0, arrivals = 0, waiting = 0, ready = 0, running = 0,
  runs = 0, heads = 0, halts = 0, holders = 0, suspects = 0, borrowers = 0, inbound = 0,
  succeeded = 0, failed = 0, cancelled = 0, duplicates = 0, retries = 0, suspended = 0,
  crowded = 0 } }

local function newState(generation)
  return {
    format = format.FORMAT,
    generation = string.format("%x", generation),
    settings = {},
    ungrouped = { waiting = 0, ready = 0, running = 0, holders = 0 },
    idle = {},
    listeners = {},
    pipes = {},
  }
end

local function adopt(channel, state)
  channel.state = setmetatable(state, COUNTS)
  channel.base = request.prefix .. ":@c:" .. channel.queue .. ":" .. state.generation .. ":"
  channel.stream = channel.base .. "running"
  channel.tasks, channel.buckets, channel.groups, channel.unsettled = {}, {}, {}, {}
end

-- Formats 1 and 3 can't add a task without counting in the first, or start without the second.
local function olderKeysOf(channel)
  local start = request.prefix .. ":" .. channel.queue
  return start .. ":id", start .. ":cq:channel"
end

-- For a channel without a state. Its name may also be that of a plain BullMQ queue.
local function isOlder(channel)
  local owner = require("migration.older").ownerOf(channel)
  channel.isBesideBullmq = owner == "bullmq"
  return owner == "older"
end

function channels.load(queue)
  local channel = byQueue[queue]
  if channel then return channel end
  local key = request.prefix .. ":@q:" .. queue
  local packed = redis.call("GET", key)
  local state = packed and (saved[packed] or cmsgpack.unpack(packed)) or newState(request.micros)
  saved[packed] = nil
  -- A table that names its fields from the start need not grow.
  channel = { queue = queue, key = key, packed = packed, exists = packed and true, state = state,
    base = nil, stream = nil, tasks = nil, buckets = nil, groups = nil, unsettled = nil,
    hadWaiting = nil, hadRunning = nil, isOpened = nil,
    isStirred = nil, started = nil, released = nil }
  adopt(channel, state)
  channel.hadWaiting, channel.hadRunning = state.waiting ~= 0, state.running ~= 0
  if state.format > format.FORMAT then
    channel.hindrance = "newer"
  elseif state.isMigrating or not channel.exists and isOlder(channel) then
    channel.hindrance = "older"
  end
  byQueue[queue], channels.loaded[#channels.loaded + 1] = channel, channel
  return channel
end

-- Holds the operation back, before it has changed anything, until its manager has dealt with this.
function channels.hold(hindrance) error("HELD " .. hindrance) end

function channels.requireUsable(channel)
  if channel.hindrance then channels.hold(channel.hindrance) end
end

-- Gives the older formats' keys values that make a process of such a release fail at once.
function channels.fence(channel)
  for _, key in ipairs({ olderKeysOf(channel) }) do
    redis.call("SET", key, format.FENCE)
  end
  channel.state.isFenced = true
end

-- Call before any change. Merely reading a channel stores nothing.
function channels.create(channel)
  if channel.exists then return end
  channel.exists, channel.isNew = true, true
  redis.call("SADD", channels.directory(), channel.queue)
  if not (channel.hindrance or channel.isBesideBullmq) then channels.fence(channel) end
end

-- Forgets the state. The keys under the old `base` are left for the caller to delete.
function channels.erase(channel)
  if channel.state.isFenced then redis.call("DEL", olderKeysOf(channel)) end
  if channel.exists then channel.isBesideBullmq = not channel.state.isFenced end
  redis.call("DEL", channel.key)
  redis.call("SREM", channels.directory(), channel.queue)
  channel.exists, channel.packed, channel.isNew = false, false, false
  adopt(channel, newState(request.micros + 1))
end

-- Something falls due at this time. An idle worker must learn of it if nothing does sooner.
function channels.remind(channel, at)
  if at >= (channel.state.dueAt or math.huge) then return end
  channel.state.dueAt, channel.hasNewTime = at, true
end

function channels.meter(channel)
  local rates = channel.state.settings.rate
  return rates and require("state.meter").of(channel, rates, channel.base .. "starts")
end

function channels.isFull(channel)
  local state = channel.state
  return state.waiting + state.inbound >= (state.settings.capacity or math.huge)
end

function channels.save()
  for _, channel in ipairs(channels.loaded) do
    -- The end of a turn leaves out a channel that is being migrated, whose groups do change.
    if channel.hindrance == "older" and next(channel.unsettled) then
      require("rules.order").settle(channel)
      require("base.store").flush()
    end
    local packed = channel.exists and channel.hindrance ~= "newer" and cmsgpack.pack(channel.state)
    if packed and packed ~= channel.packed then redis.call("SET", channel.key, packed) end
    if savedCount == MOST_SAVED then saved, savedCount = {}, 0 end
    if packed then saved[packed], savedCount = channel.state, savedCount + 1 end
  end
end

return channels
