import { stopClock } from "../task/run-clock.js";
import { now } from "../time/clock.js";
import { Deadlines } from "../time/deadlines.js";

interface Waiter {
  readonly context: object;
  restartClock: (() => void) | undefined;
}

/** While any of a handler's workers loads, the attempts that wait for one use up no `timeout`. */
export class Loads {
  readonly #waiters = new Set<Waiter>();
  readonly #deadlines = new Deadlines();
  #underWay = 0;

  /** The attempt waits for a worker until the returned function is first called. */
  wait(context: object): () => void {
    const waiter = { context, restartClock: this.#underWay > 0 ? hold(context) : undefined };
    this.#waiters.add(waiter);
    return () => {
      if (this.#waiters.delete(waiter)) waiter.restartClock?.();
    };
  }

  /** A load is under way until the returned function is called, which must happen once. */
  begin(limit?: { timeout: number; onOverdue: () => void }): () => void {
    if (this.#underWay++ === 0) {
      for (const waiter of this.#waiters) waiter.restartClock = hold(waiter.context);
    }
    const deadline = limit && this.#deadlines.set(now() + limit.timeout, limit.onOverdue, null);
    return () => {
      this.#deadlines.clear(deadline);
      if (--this.#underWay > 0) return;
      for (const waiter of this.#waiters) {
        waiter.restartClock?.();
        waiter.restartClock = undefined;
      }
    };
  }
}

const holds = new WeakMap<object, { count: number; restart: () => void }>();

/** Counted, since a function may call several handlers at once with its one context. */
function hold(context: object): () => void {
  const held = holds.get(context) ?? { count: 0, restart: stopClock(context) };
  holds.set(context, held);
  held.count++;
  return () => {
    if (--held.count > 0) return;
    holds.delete(context);
    held.restart();
  };
}
