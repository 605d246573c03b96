import { AsyncLocalStorage } from "node:async_hooks";

/** For each key. The rate is never reached, so that the figure is a cost and not a wait. */
export const KEYED = { keys: 1000, concurrency: 1, limit: 100, interval: 60_000 };

export const CONCURRENCY = 16;

let calls = 0;
let storage: AsyncLocalStorage<true> | undefined;

/** The trivial job that every contender runs. */
// eslint-disable-next-line @typescript-eslint/require-await -- being async is all that it does
export async function job(value: number): Promise<number> {
  if (storage === undefined || storage.getStore() === true) calls++;
  return value + 1;
}

/** From here on a job counts only if it has the store. */
export function inStore<Result>(work: () => Result): Result {
  return (storage = new AsyncLocalStorage<true>()).run(true, work);
}

export function expectEqual(what: string, actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`Expected ${what} to be ${expected}, got ${actual}`);
}

export function expectCalls(expected: number): void {
  expectEqual("the number of jobs run", calls, expected);
}

/** For the results of the jobs 0 to `count` - 1. */
export function expectSum(sum: number, count: number): void {
  expectCalls(count);
  expectEqual("the sum of the results", sum, (count * (count + 1)) / 2);
}
