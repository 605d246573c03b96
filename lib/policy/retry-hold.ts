import type { Attempt } from "../task/attempt.js";
import { findInLineage } from "../task/family.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import type { Obstacle, Policy } from "./types.js";

/** A group's name, or undefined for the whole channel. */
type Scope = string | undefined;

/** `retry.inOrder`: from a task's failure to its next start, nothing else in its scope starts. */
export class RetryHold extends ChannelPolicy implements Policy {
  readonly #holders = new Map<Scope, Set<TaskRecord>>();

  hold(task: TaskRecord, scope: Scope): void {
    this.#holders.set(scope, (this.#holders.get(scope) ?? new Set<TaskRecord>()).add(task));
  }

  blocks(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    return this.#obstacle(undefined, task, lender);
  }

  blocksGroup(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    return task.group === undefined ? undefined : this.#obstacle(task.group, task, lender);
  }

  // Not `taken`: while a batch is being filled, its holders must keep newcomers out of it.
  started(attempt: Attempt): void {
    if (this.#holders.size > 0) for (const task of attempt.tasks) this.ended(task);
  }

  ended(task: TaskRecord): void {
    this.#lift(undefined, task);
    if (task.group !== undefined) this.#lift(task.group, task);
  }

  #lift(scope: Scope, task: TaskRecord): void {
    const holders = this.#holders.get(scope);
    if (!holders?.delete(task) || holders.size > 0) return;
    this.#holders.delete(scope);
    if (scope !== undefined) this.scheduler.backlog.unblockGroup(scope);
  }

  #obstacle(scope: Scope, task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    const holders = this.#holders.get(scope);
    if (holders === undefined || holders.has(task)) return undefined;
    // A holder may need the lender's slot, so only its own siblings wait for it.
    if (lender !== undefined && ![...holders].some((holder) => this.#borrowsFrom(holder, lender))) {
      return undefined;
    }
    return {
      reason: "backoff",
      why: "an earlier task is being retried, and nothing may overtake it",
      blockers: () => holders,
    };
  }

  #borrowsFrom(task: TaskRecord, lender: Attempt): boolean {
    const isHere = (attempt: Attempt): boolean => attempt.task.scheduler === this.scheduler;
    return task.details.awaiters?.some((each) => findInLineage(each, isHere) === lender) ?? false;
  }
}
