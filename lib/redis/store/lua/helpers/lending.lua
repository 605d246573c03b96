-- A subtask has joined a waiting task, which may now borrow places as the subtask could, and so
-- goes before the tasks that can't. The caller saves the task.

local format = require("format")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local queue = require("helpers.queue")

return function(task, given)
  task.lenders, task.isUrgent = task.lenders or {}, true
  for _, lock in ipairs(given.lenders) do task.lenders[#task.lenders + 1] = lock end
  if not jobs.exists(task.key) then return end
  redis.call("PUBLISH", config.wakeTopic, "room")
  if task.member then return require("helpers.members").move(task) end
  local lane = queue.laneOf(format.HIGHEST_PRIORITY)
  redis.call("HSET", config.jobs .. task.key, "priority", lane)
  if redis.call("ZSCORE", config.jobs .. "prioritized", task.key) then
    queue.release(task.key, lane, 0)
  end
end
