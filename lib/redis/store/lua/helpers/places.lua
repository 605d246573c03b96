-- Gives back what a run had in its group and its shared limits. The caller saves the task.

local jobs = require("helpers.jobs")
local records = require("helpers.records")

return function(task)
  -- By the names that it started with, since the channel's may have changed.
  for _, name in ipairs(task.limits and cjson.decode(task.limits) or {}) do
    local limits = require("helpers.limits")
    limits.hold(limits.load(name), jobs.lockOf(task.key), nil)
    limits.wakeLine(limits.load(name))
  end
  task.limits = nil
  if not task.member then return end
  local members = require("helpers.members")
  if records.hasEnded(task) then members.leave(task) else members.stepAside(task) end
end
