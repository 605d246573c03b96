import type { Contender } from "./contenders.js";
import { expectCalls } from "./job.js";

/** The longest time, in milliseconds, that the event loop gets no turn while a burst drains. */
export async function longestStall(queue: Contender, count: number): Promise<number> {
  for (let value = 0; value < count; value++) queue.push(value);
  let longest = 0;
  let lastTurnAt = performance.now();
  const noteTurn = (): void => {
    longest = Math.max(longest, performance.now() - lastTurnAt);
    lastTurnAt = performance.now();
  };
  const watch = (): void => {
    noteTurn();
    watcher = setImmediate(watch);
  };
  let watcher = setImmediate(watch);
  await queue.idle();
  clearImmediate(watcher);
  noteTurn();
  expectCalls(count);
  return longest;
}
