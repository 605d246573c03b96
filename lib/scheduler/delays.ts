import type { TaskRecord } from "../task/record.js";
import { now, roundUp } from "../time/clock.js";
import { momentOf } from "../time/wall-clock.js";
import type { Scheduler } from "./scheduler.js";

/** The deadlines of a channel's delayed tasks. A `Date` follows the wall clock; all else, `now`. */
export class Delays {
  readonly #scheduler: Scheduler;
  /** The tasks that wait for a `Date`, each with the moment at which it would be due without it. */
  readonly #dated = new Map<TaskRecord, number>();

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Does nothing if the task is due already. */
  begin(task: TaskRecord, dueAt: number): void {
    const { settings, hub } = this.#scheduler;
    const date = dateOf(task);
    const earliest = date === undefined ? dueAt : Math.max(dueAt, momentOf(date));
    const time = now();
    const at = settings.tick === undefined ? earliest : roundUp(earliest, settings.tick);
    if (at <= time) return;
    task.ownDetails().due = hub.deadlines.set(at, this.#onDue, task);
    if (date === undefined) return;
    this.#dated.set(task, dueAt);
    hub.wallClock.watch(this.#onJump);
  }

  end(task: TaskRecord): void {
    const { due } = task.details;
    if (due === undefined) return;
    const { deadlines, wallClock } = this.#scheduler.hub;
    deadlines.clear(due);
    task.ownDetails().due = undefined;
    if (this.#dated.delete(task) && this.#dated.size === 0) wallClock.unwatch(this.#onJump);
  }

  readonly #onDue = (task: TaskRecord): void => {
    this.#scheduler.backlog.reschedule(task, undefined);
  };

  readonly #onJump = (): void => {
    for (const [task, dueAt] of [...this.#dated]) this.#scheduler.backlog.reschedule(task, dueAt);
  };
}

/** A retry waits only for its backoff. */
function dateOf({ origin: { options, details } }: TaskRecord): number | undefined {
  const isDated = typeof options.delay === "object" && details.failure === undefined;
  return isDated ? details.dueAt : undefined;
}
