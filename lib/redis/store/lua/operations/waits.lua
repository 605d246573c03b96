-- Answers with some tasks whose first attempt began lately, and how many milliseconds each waited.
-- given.since, count: the time after which they began, and how many to look at in each list

local store = require("base.store")
local tasks = require("state.tasks")

return function(channel, given)
  local candidates, started = require("state.leases").list(channel, given.count), {}
  for _, state in ipairs({ "succeeded", "failed" }) do
    local list, from = channel.base .. state, given.since * 1000
    for _, key in
      ipairs(store.call("ZREVRANGEBYSCORE", list, "+inf", from, "LIMIT", 0, given.count))
    do
      candidates[#candidates + 1] = tasks.load(channel, key)
    end
  end
  for _, task in ipairs(candidates) do
    if task.attempt == 1 and (task.startedAt or 0) > given.since then
      started[#started + 1] = { key = task.key, wait = task.startedAt - task.addedAt }
    end
  end
  require("base.request").spend(#candidates)
  return { started = started[1] and started }
end
