-- Readers of one Redis key, a page at a time. Each is given how many entries are wanted, and the
-- entry to go on after, if any. An entry is { key, position }: a job's key, and where it stood.

local whole = require("helpers.whole")

local pages = {}

local function scoreOf(entry) return entry.position:match("%d+") end

local function entriesOf(withScores)
  local entries = {}
  for index = 1, #withScores, 2 do
    entries[#entries + 1] = { key = withScores[index], position = whole(withScores[index + 1] + 0) }
  end
  return entries
end

-- The first number below `high` that passes the test, as all after it do; or else `high`.
local function firstWhere(low, high, test)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if test(middle) then high = middle else low = middle + 1 end
  end
  return low
end

-- How many members are no later than the entry, which may have gone. Thousands may share a score.
local function countThrough(set, entry)
  local low = redis.call("ZCOUNT", set, "-inf", "(" .. scoreOf(entry))
  local high = redis.call("ZCOUNT", set, "-inf", scoreOf(entry))
  return firstWhere(low, high, function(rank)
    return redis.call("ZRANGE", set, rank, rank)[1] > entry.key
  end)
end

-- A sorted set, from above one score up to another.
function pages.rising(set, above, upTo)
  return function(count, after)
    local first = redis.call("ZCOUNT", set, "-inf", above)
    if after then first = math.max(first, countThrough(set, after)) end
    local last = math.min(first + count, redis.call("ZCOUNT", set, "-inf", upTo)) - 1
    if last < first then return {} end
    return entriesOf(redis.call("ZRANGE", set, first, last, "WITHSCORES"))
  end
end

-- A sorted set whose scores all differ, down to a score.
function pages.falling(set, downTo)
  return function(count, after)
    local from = after and "(" .. scoreOf(after) or "+inf"
    local page = redis.call("ZREVRANGEBYSCORE", set, from, downTo, "WITHSCORES", "LIMIT", 0, count)
    return entriesOf(page)
  end
end

-- How many of a list to pass over. Jobs leave it, so the entry may have moved up, or gone.
local function countFromRight(list, entry, timeOf)
  local index, time = entry.position:match("^(%d+)%-(%d+)$")
  if not index then return 0 end
  if redis.call("LINDEX", list, "-" .. index) == entry.key then return tonumber(index) end
  local fromLeft = redis.call("LPOS", list, entry.key, "RANK", -1, "MAXLEN", index)
  if fromLeft then return redis.call("LLEN", list) - fromLeft end
  return firstWhere(0, math.min(index, redis.call("LLEN", list)), function(passed)
    return timeOf(redis.call("LINDEX", list, -passed - 1)) >= tonumber(time)
  end)
end

-- One of BullMQ's lists, which have the first on the right. `timeOf` gives when a job joined it, or
-- 0. `newest` limits it to that many.
function pages.fromRight(list, timeOf, newest)
  return function(count, after)
    local passed = after and countFromRight(list, after, timeOf) or 0
    if newest then passed = math.max(passed, redis.call("LLEN", list) - newest) end
    local keys, entries = redis.call("LRANGE", list, -passed - count, -passed - 1), {}
    for index = 1, #keys do
      local key = keys[#keys + 1 - index]
      entries[index] = { key = key, position = whole(passed + index) .. "-" .. whole(timeOf(key)) }
    end
    return entries
  end
end

return pages
