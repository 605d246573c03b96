-- Notes a follow-up. Answers whether its parent has been cancelled meanwhile.
-- given.key, child: the parent's key, and the child's channel and key as JSON

local config = require("helpers.config")
local records = require("helpers.records")

return function(given)
  local task = records.load(given.key)
  if not task then return {} end
  local children = config.base .. "children:" .. task.key
  redis.call("SADD", children, given.child)
  if records.hasEnded(task) then redis.call("PEXPIRE", children, config.retention) end
  if not task.isParent then
    task.isParent = true
    records.saveQuietly(task)
  end
  return { isCancelled = task.state == "cancelled" }
end
