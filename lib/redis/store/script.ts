import { CHANNEL_SCRIPT } from "./script-channel.js";
import { RUNS_SCRIPT } from "./script-runs.js";
import { TASKS_SCRIPT } from "./script-tasks.js";

/** The ledger. It takes its settings, then steps, each of which may safely be sent twice. */
export const SCRIPT = /* lua */ `${CHANNEL_SCRIPT}${TASKS_SCRIPT}${RUNS_SCRIPT}
local replies = {}
for index = 2, #ARGV, 2 do
  replies[#replies + 1] = operations[ARGV[index]](cjson.decode(ARGV[index + 1]))
end
for field in pairs(changedFields) do call("HSET", base .. "channel", field, channel[field]) end
if #notices > 0 then
  call("PUBLISH", config.topic, config.origin .. "[" .. table.concat(notices, ",") .. "]")
end
return cjson.encode(replies)
`;
