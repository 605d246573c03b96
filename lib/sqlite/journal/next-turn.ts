import { scheduler } from "node:timers/promises";

/** The next turn of the event loop. Unlike `setImmediate`, no fake clock holds it back. */
export function nextTurn(): Promise<void> {
  return scheduler.yield();
}

/** A pause that no fake clock holds back either, and that doesn't keep the process alive. */
export function quietPause(milliseconds: number): Promise<void> {
  return scheduler.wait(milliseconds, { ref: false } as object);
}
