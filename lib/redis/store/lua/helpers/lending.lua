-- Subtasks that may borrow a place in a shared limit are urgent: they go before all other tasks,
-- which might otherwise wait in front of them for that very place.

local format = require("format")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local queue = require("helpers.queue")

local URGENT_LANE = queue.laneOf(format.HIGHEST_PRIORITY)
local lending = {}

-- A subtask has joined this waiting task, which may now borrow as well. The caller saves the task.
function lending.share(task, lenders)
  task.lenders, task.isUrgent = task.lenders or {}, true
  for _, lock in ipairs(lenders) do task.lenders[#task.lenders + 1] = lock end
  if not jobs.exists(task.key) then return end
  redis.call("PUBLISH", config.wakeTopic, "room")
  if task.member then return require("helpers.members").move(task) end
  redis.call("HSET", config.jobs .. task.key, "priority", URGENT_LANE)
  if redis.call("ZSCORE", config.jobs .. "prioritized", task.key) then
    queue.release(task.key, URGENT_LANE, 0)
  end
end

-- Whether another urgent task is next. It may be able to borrow where this one can't.
function lending.hasOther(task)
  local first = redis.call("ZRANGE", config.jobs .. "prioritized", 0, 0, "WITHSCORES")[2]
  if first and tonumber(first) < (URGENT_LANE + 1) * 2 ^ 32 then return true end
  local group = task.member and require("helpers.groups").load(task.member)
  return group and require("helpers.lines").hasUrgent(group)
end

return lending
