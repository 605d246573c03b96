/** Prints the microseconds for a page of one state's tasks, in memory. */
import { setImmediate as turn } from "node:timers/promises";
import { QueueManager } from "channelq";
import { handlerFor, HOUR, slowestPage, type Sample } from "./sample.js";

const { state, count, takesTurns = false } = JSON.parse(process.argv[2] ?? "") as Sample;
const isLive = state === "waiting" || state === "delayed" || state === "running";
const channel = new QueueManager()
  .on("failure", () => undefined)
  .channel<number, unknown>("jobs", {
    concurrency: Infinity,
    order: takesTurns ? "round-robin" : "fifo",
    paused: state === "waiting",
    history: isLive ? 0 : count,
    handler: handlerFor(state),
  });

for (let n = 0; n < count; n++) {
  const delay = state === "delayed" ? HOUR + ((n * 7919) % HOUR) : undefined;
  const task = channel.push(n, { delay, group: takesTurns ? n % (count / 10) : undefined });
  if (state === "cancelled") task.cancel();
}
if (!isLive) await channel.onIdle();
while (state === "running" && channel.size > 0) await turn();

let after: string | undefined;
for (let passed = 0; passed < count / 2; passed += 100) after = channel.list({ state, after }).next;
globalThis.gc?.();
console.log(await slowestPage(channel, [{ state, after }, { state }], takesTurns ? 500 : 5000));
process.exit();
