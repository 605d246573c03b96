-- After `destroy`: deletes keys, but for those of tasks that have come since.
-- given.names: the keys, each without the start that all of the channel's share

local claims = require("helpers.claims")
local config = require("helpers.config")
local jobs = require("helpers.jobs")
local records = require("helpers.records")

local function isListed(key)
  local queue = config.jobs
  return redis.call("ZSCORE", queue .. "prioritized", key)
    or redis.call("ZSCORE", queue .. "delayed", key)
    or redis.call("LPOS", queue .. "active", key)
    or redis.call("LPOS", queue .. "wait", key)
end

-- The task that a key is about, or true for a key about none. A longer prefix's keys give nothing.
local function subjectOf(name)
  local kind, rest = name:match("^cq:(%l+):(.*)$")
  if kind == "task" or kind == "children" then return rest end
  if kind == "unique" or kind == "stack" or kind == "holder" or kind == "ended" then
    return redis.call("GET", config.jobs .. name)
  end
  if kind == "joined" or kind == "rounds" or kind == "unstarted" then return true end
  if kind == "group" or kind == "spent" then
    return require("helpers.groups").load(rest).live == 0
  end
  local key = name:match("^([^:]*):lock$") or name
  return jobs.isOurs(key) and key
end

return function(given)
  for _, name in ipairs(given.names) do
    local key = subjectOf(name)
    local task = key and key ~= true and records.load(key) or {}
    if key == true or key and not isListed(key) and not task.unstored then
      claims.drop(task.idPointer, records.keyOf(tostring(key)))
      redis.call("UNLINK", config.jobs .. name)
    end
  end
  return {}
end
