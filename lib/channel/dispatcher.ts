import { outbox } from "../events/outbox.js";
import type { Obstacle } from "../policy/types.js";
import type { TaskRecord } from "../task/record.js";
import { start } from "../task/run.js";
import { soon } from "../time/clock.js";
import type { Deadline } from "../time/deadlines.js";
import { timeSlice } from "../time/time-slice.js";
import type { Scheduler } from "./scheduler.js";

/** The dispatch loop. It knows the order, the slots and the policies' gates, and no feature. */
export class Dispatcher {
  readonly #scheduler: Scheduler;
  #isScheduled = false;
  /** In the loop, or out of it only to give the event loop its turn. */
  #isBusy = false;
  /** The earliest moment at which an obstacle met in this run lifts. */
  #retryAt = Infinity;
  #alarm: Deadline | undefined = undefined;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Runs the loop a microtask from now. */
  readonly wake = (): void => {
    if (this.#isScheduled || this.#isBusy) return;
    this.#isScheduled = true;
    soon(this.#runScheduled);
  };

  /** Starts all that may start. Not for use inside a state change or a listener. */
  run(): void {
    outbox.flush();
    if (this.#isBusy) return;
    this.#isBusy = true;
    const scheduler = this.#scheduler;
    this.#retryAt = Infinity;
    while (scheduler.backlog.size > 0) {
      const shortcut = scheduler.hooks.shortcut?.();
      const task = shortcut === undefined ? this.#nextInOrder() : shortcut.task;
      if (task === undefined) break;
      if (timeSlice.isSpent()) {
        timeSlice.afterTurn(this.#resume);
        return;
      }
      start(task, shortcut);
      this.#retryAt = Infinity;
    }
    this.#isBusy = false;
    this.setAlarm(this.#retryAt);
    scheduler.activity.review();
    outbox.flush();
  }

  /** Takes a gate's answer, and arranges to ask again when an obstacle lifts by itself. */
  passes(obstacle: Obstacle | undefined): boolean {
    if (obstacle === undefined) return true;
    this.#retryAt = Math.min(this.#retryAt, obstacle.until ?? Infinity);
    return false;
  }

  /** Infinity turns it off. */
  setAlarm(at: number): void {
    if (at === (this.#alarm?.at ?? Infinity)) return;
    const { deadlines } = this.#scheduler.hub;
    const earlier = this.#alarm;
    this.#alarm = at < Infinity ? deadlines.set(at, this.#onAlarm, undefined) : undefined;
    deadlines.clear(earlier);
  }

  #nextInOrder(): TaskRecord | undefined {
    const { slotsTaken, settings, backlog, hooks } = this.#scheduler;
    if (slotsTaken >= settings.concurrency) return undefined;
    const task = backlog.peek();
    return task !== undefined && this.passes(hooks.blocks?.(task, undefined)) ? task : undefined;
  }

  readonly #runScheduled = (): void => {
    this.#isScheduled = false;
    this.run();
  };

  readonly #resume = (): void => {
    this.#isBusy = false;
    this.run();
  };

  readonly #onAlarm = (): void => {
    this.#alarm = undefined;
    this.wake();
  };
}
