import type { Obstacle, Policy } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ChannelPolicy } from "./channel-policy.js";
import { isStepping } from "./steps.js";

/** `breaker`. The cooldown needs no timer until a task waits for it. */
export class Breaker extends ChannelPolicy implements Policy {
  #failuresInARow = 0;
  /** Set while it is open: when it tripped, or when the last probe failed. */
  #openedAt: number | undefined = undefined;
  /** The task whose current attempt decides whether the breaker closes. */
  #probe: TaskRecord | undefined = undefined;

  get pauses(): boolean {
    return this.#openedAt !== undefined;
  }

  reset(): void {
    this.#failuresInARow = 0;
    this.#openedAt = this.#probe = undefined;
    this.scheduler.activity.notePause();
  }

  configured(): void {
    if (this.scheduler.settings.breaker === undefined) this.reset();
  }

  blocks(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    if (!this.pauses || isStepping(this.scheduler, task)) return undefined;
    const probe = this.#probe;
    if (probe !== undefined) {
      // The probe may be waiting for this subtask.
      if (lender !== undefined) return undefined;
      const why = "the breaker is open, and a task is probing";
      return { reason: "breaker", why, blockers: () => [probe] };
    }
    const until = this.#probeAt();
    if (until <= now()) return undefined;
    return { reason: "breaker", why: "the breaker is open after repeated failures", until };
  }

  started({ task }: Attempt): void {
    if (this.pauses && this.#probeAt() <= now()) this.#probe ??= task;
  }

  placed(task: TaskRecord): void {
    // Back in the backlog for a retry, so the probe failed.
    if (task === this.#probe) this.#open();
  }

  ended(task: TaskRecord, attempt: Attempt | undefined): void {
    const { breaker } = this.scheduler.settings;
    if (task === this.#probe) {
      if (task.stage === Stage.Succeeded) this.reset();
      else if (task.stage === Stage.Failed) this.#open();
      else this.#probe = undefined;
    } else if (breaker !== undefined && attempt !== undefined && !this.pauses) {
      if (task.stage === Stage.Succeeded) this.#failuresInARow = 0;
      else if (task.stage === Stage.Failed && ++this.#failuresInARow >= breaker.failures)
        this.#open();
    }
  }

  #open(): void {
    this.#openedAt = now();
    this.#probe = undefined;
    this.scheduler.activity.notePause();
  }

  #probeAt(): number {
    return (this.#openedAt as number) + (this.scheduler.settings.breaker?.cooldown ?? Infinity);
  }
}
