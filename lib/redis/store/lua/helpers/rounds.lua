-- Round-robin. Each function takes a task's record, and the caller saves it.

local format = require("format")
local channel = require("helpers.channel")
local config = require("helpers.config")
local whole = require("helpers.whole")

local rounds = {}

local function lastRounds(task) return config.base .. "rounds:" .. task.priority end

local function unstarted(task) return config.base .. "unstarted:" .. task.priority end

-- Rounds grow without end and places don't, so places count from an origin that moves up.
local function fromOrigin(task) return task.round - channel.number("origin:" .. task.priority) end

-- A group with no task left to start has no last round, or cancelled tasks would keep it waiting.
function rounds.leave(task)
  if not task.turnOf then return end
  if redis.call("HINCRBY", unstarted(task), task.turnOf, -1) <= 0 then
    redis.call("HDEL", unstarted(task), task.turnOf)
    redis.call("ZREM", lastRounds(task), task.turnOf)
  end
  task.turnOf = nil
end

-- Gives the task this priority and, if there is a `group`, a round: one after its group's last,
-- and no sooner than the next.
function rounds.rank(task, priority, group)
  rounds.leave(task)
  task.priority, task.round, task.group = priority, nil, task.group or group
  if task.member then return require("helpers.members").move(task) end
  if not group then return end
  local last = tonumber(redis.call("ZSCORE", lastRounds(task), task.group)) or 0
  task.round = math.max(last, channel.number("round:" .. priority)) + 1
  redis.call("ZADD", lastRounds(task), task.round, task.group)
  redis.call("HINCRBY", unstarted(task), task.group, 1)
  task.turnOf = task.group
end

-- `order` counts until a worker has stored one.
function rounds.placeOf(task, order)
  if not task.round or (channel.fields.order or order) ~= "round-robin" then return 1 end
  return math.max(1, math.min(fromOrigin(task), format.PLACES - 1))
end

-- The task starts. Once half the places are used up, the waiting jobs must be renumbered.
function rounds.reach(task)
  if not task.round or task.round <= channel.number("round:" .. task.priority) then return end
  channel.set("round:" .. task.priority, whole(task.round))
  redis.call("ZREMRANGEBYSCORE", lastRounds(task), "-inf", task.round)
  local isFar = fromOrigin(task) >= format.PLACES / 2
  if isFar and channel.fields.order == "round-robin" and channel.number("renumber") == 0 then
    channel.count("renumber")
    require("helpers.status").announce()
  end
end

return rounds
