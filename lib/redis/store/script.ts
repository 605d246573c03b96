import { CHANNEL_SCRIPT } from "./script-channel.js";
import { QUEUE_SCRIPT } from "./script-queue.js";
import { RUNS_SCRIPT } from "./script-runs.js";
import { TASKS_SCRIPT } from "./script-tasks.js";
import { BARE_SCRIPT, WAVES_SCRIPT } from "./script-waves.js";

const PARTS = [BARE_SCRIPT, CHANNEL_SCRIPT, TASKS_SCRIPT, RUNS_SCRIPT, QUEUE_SCRIPT, WAVES_SCRIPT];

/**
 * The ledger. It takes its settings, then "steps" and a list of them, or one step of a wave. Each
 * may safely be sent twice.
 */
export const SCRIPT = /* lua */ `${PARTS.join("")}
local replies = {}
if kind == "succeed" then
  succeedEach(replies)
elseif kind == "start" then
  startEach(replies)
else
  -- A step that fails must not fail the others, nor keep their totals from being written.
  for index, step in ipairs(cjson.decode(ARGV[3])) do
    local isDone, reply = pcall(operations[step[1]], step[2])
    if not isDone then
      reply = { refused = tostring(type(reply) == "table" and reply.err or reply) }
      local demoted = reply.refused:match("READONLY .*") or reply.refused:match("MASTERDOWN .*")
      if demoted then return redis.error_reply(demoted) end
    end
    replies[index] = reply
  end
end
for field in pairs(changedFields) do call("HSET", base .. "channel", field, channel[field]) end
if #notices > 0 then
  call("PUBLISH", config.topic, config.origin .. "[" .. table.concat(notices, ",") .. "]")
end
-- A reply is a table, or its JSON where that was at hand: encoding is most of a step's cost.
for index, reply in ipairs(replies) do
  if type(reply) ~= "string" then replies[index] = cjson.encode(reply) end
end
return "[" .. table.concat(replies, ",") .. "]"
`;
