-- Begins to cancel the waiting tasks, and answers with the id of that chore. Text: the reason.
-- given.group: the only group to clear

local groups = require("state.groups")
local request = require("base.request")

return function(channel, given, texts)
  local state = given.group and groups.load(channel, given.group).state or channel.state
  state.halts = (state.halts or 0) + 1
  local chore = { kind = "clear", count = 0, reason = request.text(texts), group = given.group,
    lastArrival = channel.state.arrivals }
  state.clearing = { lastArrival = chore.lastArrival, reason = chore.reason,
    count = state.clearing and state.clearing.count or 0 }
  if channel.state.inbound + channel.state.crowded > 0 then
    state.clearedInbound = { upTo = channel.state.lastInbound, reason = chore.reason }
  end
  if given.group then chore.groups, chore.groupCursor = { given.group }, "0" end
  return { chore = require("chores.chores").begin(chore, channel) }
end
