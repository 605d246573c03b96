import type { BatchOptions } from "../api/options.js";
import type { Obstacle, Policy, Shortcut } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `batch`: holds the next task until a batch is due, then fills its attempt. */
export class Batch extends ChannelPolicy implements Policy {
  /** When each ready task became so, oldest first. */
  readonly #readyAt = new Map<TaskRecord, number>();
  #lastArrivalAt = 0;
  #isFilling = false;

  get #options(): BatchOptions {
    return this.scheduler.settings.batch as BatchOptions;
  }

  placed(task: TaskRecord): void {
    if (task.stage !== Stage.Ready) this.#readyAt.delete(task);
    else if (!this.#readyAt.has(task)) this.#readyAt.set(task, (this.#lastArrivalAt = now()));
  }

  left(task: TaskRecord): void {
    this.#readyAt.delete(task);
  }

  blocks(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    const { size, quiet, wait = quiet === undefined ? 0 : Infinity } = this.#options;
    const hasWaitedBefore = task.details.failure !== undefined;
    if (this.#isFilling || hasWaitedBefore || lender !== undefined) return undefined;
    if (this.#readyAt.size >= size || this.scheduler.isClosed) return undefined;
    const [oldest = Infinity] = this.#readyAt.values();
    const until = Math.min(oldest + wait, this.#lastArrivalAt + (quiet ?? Infinity));
    if (until <= now()) return undefined;
    return { reason: "batch", why: `its batch has ${this.#readyAt.size} of ${size} items`, until };
  }

  fill(attempt: Attempt, shortcut: Shortcut | undefined): void {
    const batch = [attempt.task];
    attempt.ownExtras().batch = batch;
    for (const task of shortcut === undefined
      ? this.#companions(batch)
      : (shortcut.companions ?? [])) {
      this.scheduler.take(task, attempt);
      batch.push(task);
    }
  }

  /** Lazy: each task is taken before the next is looked for. */
  *#companions(batch: readonly TaskRecord[]): Generator<TaskRecord, undefined> {
    const { backlog, hooks, settings } = this.scheduler;
    this.#isFilling = true;
    while (batch.length < this.#options.size) {
      const task = backlog.peek();
      if (task === undefined || hooks.blocks?.(task, undefined) !== undefined) break;
      if (settings.exclusiveLanes && task.priority !== batch[0]?.priority) break;
      yield task;
    }
    this.#isFilling = false;
  }
}
