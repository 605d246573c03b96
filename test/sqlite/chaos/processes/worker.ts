/**
 * One of the cluster's workers. It adds the jobs that it is told to, runs everybody's while it owns
 * the file, and logs what it sees with writes that outlive it.
 */
import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { openSync, writeSync } from "node:fs";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { SqliteQueueManager } from "channelq/sqlite";
import { obey } from "../../processes/remote.js";
import { groupOf } from "../orders.js";
import { keyOf, kindOf, LETTERS, numberOf } from "./jobs.js";

const PUSHES_IN_FLIGHT = 100;
/** The adds are spread out, so that the owner has some at each stage when the blow falls. */
const ADDS_PER_PAUSE = 4;

const progress = new EventEmitter();
const busyGroups = new Set<string>();
const jobs: Promise<unknown>[] = [];
let manager, channels, log: number, self: number;
let [quota, pushes, isClosing] = [0, 0, false];

const note = (...fields) => writeSync(log, `${JSON.stringify(fields)}\n`);

/** Each run has another result, so that one run can't pass for another. */
async function run({ number }, { id, group }) {
  const result = randomUUID();
  note("ran", number, { id, result, overlaps: busyGroups.has(group) });
  if (group !== undefined) busyGroups.add(group);
  if (number % 4 > 0) await (number % 4 === 1 ? pause(1) : nextTurn());
  busyGroups.delete(group);
  return result;
}

async function readLetters(_, { waitFor }) {
  const read = [];
  for (const name of LETTERS) read.push((await waitFor(name, { event: "letter" })).value);
  return read;
}

async function push(channel, data, options) {
  pushes++;
  try {
    return await channel.push(data, options);
  } finally {
    pushes--;
    progress.emit("change");
  }
}

async function enqueue(channel, data, options) {
  const promise = channel.enqueue(data, options);
  return { result: await promise, id: promise.id };
}

/** No job has an id of its own, since that would keep a repeated add from making a second task. */
const KINDS = {
  async push(data) {
    return { id: (await push(channels.orders, data, { group: groupOf(data.number) })).id };
  },
  enqueue: (data) => enqueue(channels.orders, data, { group: groupOf(data.number) }),
  "keyed push": async (data) => {
    return { id: (await push(channels.keyed, data, { unique: keyOf(data.number) })).id };
  },
  "keyed enqueue": (data) => enqueue(channels.keyed, data, { unique: keyOf(data.number) }),
  async send(data) {
    const promise = channels.readers.enqueue(data);
    const sent = LETTERS.map((letter) => channels.readers.send(promise.id, "letter", letter));
    const [result, ...taken] = await Promise.all([promise, ...sent]);
    return { result, taken };
  },
  async cancel(data) {
    const { id } = await push(channels.parked, data, { delay: "1d" });
    return { wasCancelled: await channels.parked.cancel(id) };
  },
};

function begin(number: number) {
  note("made", number);
  return KINDS[kindOf(number)]({ number, padding: "x".repeat(number % 500) }).then(
    (answer) => note("answered", number, answer),
    ({ code, message }) =>
      note(isClosing && code === "ERR_QUEUE_CLOSED" ? "closed" : "refused", number, message),
  );
}

async function when(isTrue: () => boolean) {
  while (!isTrue()) await once(progress, "change");
}

async function keepAdding() {
  for (;;) {
    await when(() => jobs.length < quota && pushes < PUSHES_IN_FLIGHT);
    if (isClosing) return;
    jobs.push(begin(numberOf(self, jobs.length)));
    progress.emit("change");
    if (jobs.length % ADDS_PER_PAUSE === 0) await pause(1);
  }
}

obey({
  async open({ logPath, index, hasHandlers, options }) {
    [log, self] = [openSync(logPath, "a"), index];
    manager = new SqliteQueueManager(options);
    manager.on("warning", ({ message }) => note("warned", undefined, message));
    const open = (name: string, handling: object) =>
      manager.channel(name, hasHandlers ? handling : {});
    channels = {
      orders: open("orders", { concurrency: 16, groupConcurrency: 1, handler: run }),
      keyed: open("keyed", { concurrency: 4, handler: run }),
      readers: open("readers", { concurrency: 8, handler: readLetters }),
      parked: open("parked", { handler: run }),
    };
    void keepAdding();
    await channels.orders.isPaused;
  },
  /** Answers once it has begun `fuse` more of its jobs. */
  async add(count: number, fuse: number) {
    const from = jobs.length;
    quota += count;
    progress.emit("change");
    await when(() => jobs.length >= Math.min(from + fuse, quota));
  },
  /** Answers once an owner has answered it, and so has taken all its earlier calls. */
  ping: () => channels.orders.isPaused,
  async finish() {
    await when(() => jobs.length === quota);
    await Promise.all(jobs);
  },
  async count() {
    await Promise.all([channels.orders.onIdle(), channels.keyed.onIdle()]);
    return (await manager.stats()).channels;
  },
  async close() {
    isClosing = true;
    await manager.close();
    await Promise.all(jobs);
  },
});
