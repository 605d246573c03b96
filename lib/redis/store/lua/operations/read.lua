-- Answers with a task's record if it is news, or says that the task is gone.
-- given.key, after: the job's key, and the revision that the caller has

local config = require("helpers.config")
local jobs = require("helpers.jobs")
local records = require("helpers.records")

return function(given)
  local task = records.load(given.key)
  if not task then
    if jobs.exists(given.key) then return { isGone = false } end
    -- A replica may only be behind. It refuses even this empty write, so the primary is asked.
    redis.call("DEL", config.jobs .. given.key)
    return { isGone = true }
  end
  return { task = (task.revision > given.after or records.hasEnded(task)) and task or nil }
end
