import { scheduler } from "node:timers/promises";

/** The next turn of the event loop. Unlike `setImmediate`, no fake clock holds it back. */
export function nextTurn(): Promise<void> {
  return scheduler.yield();
}
