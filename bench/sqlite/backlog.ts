/** Prints the bytes of heap for each waiting task, or the milliseconds to reopen a file of them. */
import { setImmediate as turn } from "node:timers/promises";
import { newPath, openBacklog } from "./files.js";

export interface BacklogSample {
  folder: string;
  figure: "heap" | "time";
  tasks: number;
  /** Of each payload. */
  bytes: number;
  /** A file that holds the tasks. Without one they are added. */
  stored?: string | undefined;
}

const { folder, figure, tasks, bytes, stored } = JSON.parse(process.argv[2] ?? "") as BacklogSample;
const WARM_UP = 1000;

/** Buffers count too, though they lie outside the heap. */
async function bytesInUse(): Promise<number> {
  for (let pass = 0; pass < 3; pass++) {
    await turn();
    globalThis.gc?.();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

// Loading the driver and compiling are no cost of a task.
const scratch = newPath(folder);
for (const count of [WARM_UP, 0]) {
  const small = openBacklog(scratch);
  await small.fill(count, bytes);
  await small.expect(WARM_UP);
  await small.close();
}

const before = await bytesInUse();
const start = performance.now();
const backlog = openBacklog(stored ?? newPath(folder));
if (stored === undefined) await backlog.fill(tasks, bytes);
await backlog.expect(tasks);
const elapsed = performance.now() - start;
console.log(figure === "time" ? elapsed : ((await bytesInUse()) - before) / tasks);
await backlog.close();
