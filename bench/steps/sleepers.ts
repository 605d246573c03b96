/** Prints what sleeping tasks cost: bytes of heap for each on a file, or requests to Redis. */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { Redis } from "ioredis";
import { newPath } from "../sqlite/files.js";
import type { StepCalls } from "./managers.js";

export type SleepersSample = { tasks: number } & (
  | { figure: "heap"; folder: string; path: string; isStored: boolean }
  | { figure: "requests"; url: string; seconds: number }
);

interface Sleepers {
  push(data: number): Promise<unknown>;
  stats(): Promise<{ suspended: number }>;
}

const sample = JSON.parse(process.argv[2] ?? "") as SleepersSample;
const AT_ONCE = 1000;
const WARM_UP = 1000;
/** In milliseconds. */
const PATIENCE = 60_000;
const OPTIONS = {
  concurrency: 100,
  handler: (_: number, ctx: StepCalls) => ctx.sleep("a day", "1d"),
};

async function until(isDone: () => boolean | Promise<boolean>, what: string): Promise<void> {
  const deadline = performance.now() + PATIENCE;
  while (!(await isDone())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await sleep(5);
  }
}

const untilAsleep = (channel: Sleepers, count: number): Promise<void> =>
  until(async () => (await channel.stats()).suspended === count, `${count} tasks to sleep`);

async function fill(channel: Sleepers, count: number): Promise<void> {
  for (let added = 0; added < count; added += AT_ONCE) {
    const length = Math.min(count - added, AT_ONCE);
    await Promise.all(Array.from({ length }, (_, index) => channel.push(added + index)));
    await untilAsleep(channel, added + length);
  }
}

/** Buffers count too, though they lie outside the heap. */
async function bytesInUse(): Promise<number> {
  for (let pass = 0; pass < 3; pass++) {
    await turn();
    globalThis.gc?.();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** The growth of the heap, from before the file is opened until that many tasks sleep. */
async function bytesOfFile(path: string, tasks: number, isStored: boolean): Promise<number> {
  const before = await bytesInUse();
  const manager = new SqliteQueueManager({ path });
  const channel = manager.channel("sleepers", OPTIONS);
  await (isStored ? untilAsleep : fill)(channel, tasks);
  const after = await bytesInUse();
  await manager.close();
  return after - before;
}

async function quietRequests(url: string, tasks: number, seconds: number): Promise<number> {
  const manager = new RedisQueueManager({ url, prefix: randomUUID() });
  const channel = manager.channel("sleepers", OPTIONS);
  await fill(channel, tasks);
  await untilAsleep(channel, tasks);

  const client = new Redis(url);
  const monitor = await client.monitor();
  const requests: string[] = [];
  monitor.on("monitor", (_: string, [name = ""]: string[], source: string) => {
    if (source !== "lua") requests.push(name.toLowerCase());
  });
  // Counting starts just after a heartbeat, or chance would decide how many fall into the time.
  await until(() => requests.includes("ping"), "a heartbeat");
  await sleep(500);
  requests.length = 0;
  await sleep(seconds * 1000);
  const count = requests.length;
  monitor.disconnect();
  client.disconnect();

  assert.equal((await channel.stats()).suspended, tasks);
  await manager.close();
  return count;
}

if (sample.figure === "heap") {
  // Loading the driver and compiling are no cost of a task.
  const scratch = newPath(sample.folder);
  for (const isStored of [false, true]) await bytesOfFile(scratch, WARM_UP, isStored);
  console.log((await bytesOfFile(sample.path, sample.tasks, sample.isStored)) / sample.tasks);
} else {
  console.log(await quietRequests(sample.url, sample.tasks, sample.seconds));
}
