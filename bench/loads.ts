import type { Contender } from "./contenders.js";
import { expectCalls, expectSum, KEYED } from "./job.js";

const CALLERS = 64;
const PRIORITIES = 1000;

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

export async function sumOf(
  count: number,
  add: (value: number) => Promise<unknown>,
): Promise<number> {
  const promises: Promise<unknown>[] = [];
  for (let value = 0; value < count; value++) promises.push(add(value));
  let sum = 0;
  for (const result of await Promise.all(promises)) sum += result as number;
  return sum;
}

export function timeAll(count: number, add: (value: number) => Promise<unknown>): Promise<number> {
  return timed(async () => {
    expectSum(await sumOf(count, add), count);
  });
}

function heapInUse(): number {
  (globalThis.gc as () => void)();
  return process.memoryUsage().heapUsed;
}

/** What the peers are compared on. Each returns milliseconds, but for `memory`, and checks itself. */
export const LOADS = {
  push: (queue, count) =>
    timed(async () => {
      for (let value = 0; value < count; value++) queue.push(value);
      await queue.idle();
      expectCalls(count);
    }),

  all: (queue, count) => timeAll(count, (value) => queue.enqueue(value)),

  callers: (queue, count) =>
    timed(async () => {
      let next = 0;
      let sum = 0;
      const caller = async (): Promise<void> => {
        while (next < count) {
          const result = await queue.enqueue(next++);
          sum += result as number;
        }
      };
      await Promise.all(Array.from({ length: CALLERS }, caller));
      expectSum(sum, count);
    }),

  // A stride that shares no factor with the number of priorities visits them all, out of order.
  priorities: (queue, count) =>
    timeAll(count, (value) => queue.enqueue(value, { priority: (value * 617) % PRIORITIES })),

  timeouts: (queue, count) => timeAll(count, (value) => queue.enqueue(value, { timeout: 60_000 })),

  keyed: (queue, count) =>
    timeAll(
      count,
      (value) => queue.keyed?.(`key ${value % KEYED.keys}`, value) as Promise<unknown>,
    ),

  /** Bytes for each waiting task. Nothing ends between the two readings. */
  memory: async (queue, count) => {
    const before = heapInUse();
    for (let value = 0; value < count; value++) queue.push(value);
    const bytes = (heapInUse() - before) / count;
    await queue.idle();
    expectCalls(count);
    return bytes;
  },
} satisfies Record<string, (queue: Contender, count: number) => Promise<number>>;

export type LoadName = keyof typeof LOADS;
