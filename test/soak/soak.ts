/**
 * Runs 10 million mixed tasks (or as many as its argument says) on the real clock, prints figures,
 * and fails unless memory stayed flat and every task is accounted for. Needs `--expose-gc`.
 */
import assert from "node:assert/strict";
import { getHeapStatistics } from "node:v8";
import { collectGarbage } from "../support/index.js";
import { Load } from "./load.js";

const MEGABYTE = 2 ** 20;
const SAMPLES = 20;
/** Samples that are left out while code is compiled and tables reach their size. */
const WARM_UP = 4;
/** Over 8 million tasks, a leak of one pointer in every 30 tasks is more than this. */
const MOST_GROWTH = 2 * MEGABYTE;

const total = Number(process.argv[2] ?? 10_000_000);
const megabytes = (bytes) => Number((bytes / MEGABYTE).toFixed(2));

async function heapInUse() {
  await collectGarbage();
  return process.memoryUsage().heapUsed;
}

// A lost task would otherwise end the process quietly, with the `await` below still pending.
process.exitCode = 1;
const startedAt = performance.now();
const load = new Load();
const samples = [];
for (let sample = 1; sample <= SAMPLES; sample++) {
  await load.runUntil((total * sample) / SAMPLES);
  samples.push(await heapInUse());
}
const unfinished = await load.close();
const { channels, ...stats } = load.manager.stats();
const growth = Math.max(...samples.slice(WARM_UP)) - samples[WARM_UP - 1];

const figures = {
  tasks: load.heard.queue,
  seconds: Math.round((performance.now() - startedAt) / 1000),
  heapLimitMb: megabytes(getHeapStatistics().heap_size_limit),
  heapMb: samples.map(megabytes),
  growthMb: megabytes(growth),
  ...stats,
};
console.log(JSON.stringify(figures));

assert.ok(growth <= MOST_GROWTH, `The heap grew by ${figures.growthMb} MB`);
assert.deepEqual(unfinished, []);
assert.equal(stats.waiting + stats.running + stats.suspended, 0);
assert.equal(load.calls, load.heard.queue + load.heard.duplicate + load.refusals);
assert.equal(load.promises.settled, load.promises.made);
assert.equal(load.open.size, 0);
const { queue, done, success, failure, cancel, duplicate, retry } = load.heard;
assert.deepEqual([done, success + failure + cancel], [queue, queue]);
assert.deepEqual(
  [stats.succeeded, stats.failed, stats.cancelled, stats.duplicates, stats.retries],
  [success - load.removed, failure, cancel, duplicate, retry],
);
assert.equal(load.mailed, channels.batches.succeeded);
for (const [event, count] of Object.entries(load.heard)) {
  assert.ok(count > 0, `The load never caused "${event}"`);
}
process.exitCode = 0;
