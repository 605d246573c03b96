/**
 * The process that is killed. It adds the orders that it is told to, works on them, and logs what it
 * sees with writes that outlive it.
 */
import { once } from "node:events";
import { openSync, writeSync } from "node:fs";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { SqliteQueueManager } from "channelq/sqlite";
import { handleJourneys } from "./journeys.js";
import { ATTEMPTS, failuresOf, groupOf, hasJourney, hasReceipt, isShipped } from "./orders.js";

const ADDS_PER_TURN = 4;

process.on("disconnect", () => process.exit(1));
process.send("loaded");
const [{ path, log, from, to, fuse, maxStalls }] = await once(process, "message");

const file = openSync(log, "a");
const note = (...fields) => writeSync(file, `${JSON.stringify(fields)}\n`);
let runs = 0;

async function run(channel, number, { id, attempt }) {
  note(channel, number, id, attempt);
  if (++runs === fuse) process.send("now");
  if (number % 4 > 0) await (number % 4 === 1 ? pause(1) : nextTurn());
}

if (fuse === 0) process.send("now");
const manager = new SqliteQueueManager({ path, maxStalls });
const orders = manager.channel("orders", {
  concurrency: 16,
  groupConcurrency: 1,
  order: "round-robin",
  retry: { attempts: ATTEMPTS, backoff: 3 },
  async handler({ number }, context) {
    const { attempt, group, followUp } = context;
    const begun = run("orders", number, context);
    if (hasReceipt(number) && attempt === 1) await followUp(number, { channel: "receipts", group });
    if (hasJourney(number) && attempt === 1) await followUp(number, { channel: "journeys" });
    await begun;
    if (attempt <= failuresOf(number)) throw new Error("declined");
    return number;
  },
});
manager.channel("receipts", {
  concurrency: 8,
  groupConcurrency: 1,
  handler: (number, context) => run("receipts", number, context),
});
// Small, so that results often wait in the pipe when the blow falls.
const shipments = manager.channel("shipments", {
  concurrency: 4,
  capacity: 3,
  handler: (number, context) => run("shipments", number, context),
});
orders.pipe(shipments, { filter: isShipped });
handleJourneys(manager, (line) => note("journeys", line));
manager.on("failure", () => {});

async function add(number) {
  const options = { id: `order ${number}`, group: groupOf(number) };
  const data = { number, padding: "x".repeat(number % 500) };
  if (number % 5 > 0) return orders.push(data, options).then(() => note("added", number));
  // The outcome of `enqueue` acknowledges the task's end too.
  const noteEnd = () => note("ended", number);
  return orders.enqueue(data, options).then(noteEnd, (error) => {
    if (error.message !== "declined") throw error;
    noteEnd();
  });
}

// Some were committed, and the process died before it could say so.
let next = from;
while (next < to && (await orders.get(`order ${next}`))) note("added", next++);

const adds = [];
for (; next < to; next++) {
  adds.push(add(next));
  if (next % ADDS_PER_TURN === 0) await nextTurn();
}
await Promise.all(adds);
await manager.onIdle();
const stats = await manager.stats();
if (fuse === undefined) await manager.close();
process.send(stats);
