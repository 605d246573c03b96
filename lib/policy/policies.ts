import type { Scheduler } from "../channel/scheduler.js";
import type { Attempt } from "../task/attempt.js";
import type { TaskRecord } from "../task/record.js";
import type { Obstacle, Policy, Shortcut } from "./types.js";

export type PolicyClass<Kind extends Policy = Policy> = new (scheduler: Scheduler) => Kind;

/** The policies that one channel has needed so far. With none, each hook is an empty loop. */
export class Policies {
  readonly #scheduler: Scheduler;
  readonly #byClass = new Map<PolicyClass, Policy>();
  readonly installed: Policy[] = [];

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  find<Kind extends Policy>(kind: PolicyClass<Kind>): Kind | undefined {
    return this.#byClass.get(kind) as Kind | undefined;
  }

  /** Installs the policy at its first use. */
  use<Kind extends Policy>(kind: PolicyClass<Kind>): Kind {
    let policy = this.find(kind);
    if (policy === undefined) {
      policy = new kind(this.#scheduler);
      this.#byClass.set(kind, policy);
      this.installed.push(policy);
      policy.configured?.();
    }
    return policy;
  }

  get pauses(): boolean {
    return this.installed.some((policy) => policy.pauses);
  }

  holds(task: TaskRecord): Obstacle | undefined {
    for (const policy of this.installed) {
      const obstacle = policy.holds?.(task);
      if (obstacle !== undefined) return obstacle;
    }
    return undefined;
  }

  /** The first obstacle that stops the task's group, or the whole channel. */
  obstacle(
    gate: "blocksGroup" | "blocks",
    task: TaskRecord,
    lender?: Attempt,
  ): Obstacle | undefined {
    for (const policy of this.installed) {
      const obstacle = policy[gate]?.(task, lender);
      if (obstacle !== undefined) return obstacle;
    }
    return undefined;
  }

  shortcut(): Shortcut | undefined {
    for (const policy of this.installed) {
      const shortcut = policy.shortcut?.();
      if (shortcut !== undefined) return shortcut;
    }
    return undefined;
  }

  planRetry(task: TaskRecord, attempt: Attempt, error: unknown): number | undefined {
    return this.installed
      .find((policy) => "planRetry" in policy)
      ?.planRetry?.(task, attempt, error);
  }

  fill(attempt: Attempt, shortcut: Shortcut | undefined): void {
    for (const policy of this.installed) policy.fill?.(attempt, shortcut);
  }

  configured(): void {
    for (const policy of this.installed) policy.configured?.();
  }

  pauseChanged(): void {
    for (const policy of this.installed) policy.pauseChanged?.();
  }

  placed(task: TaskRecord): void {
    for (const policy of this.installed) policy.placed?.(task);
  }

  left(task: TaskRecord): void {
    for (const policy of this.installed) policy.left?.(task);
  }

  taken(task: TaskRecord): void {
    for (const policy of this.installed) policy.taken?.(task);
  }

  started(attempt: Attempt, lender: Attempt | undefined): void {
    for (const policy of this.installed) policy.started?.(attempt, lender);
  }

  ended(task: TaskRecord, attempt: Attempt | undefined): void {
    for (const policy of this.installed) policy.ended?.(task, attempt);
  }

  gone(task: TaskRecord): void {
    for (const policy of this.installed) policy.gone?.(task);
  }

  released(attempt: Attempt, heir: Attempt | undefined): void {
    for (const policy of this.installed) policy.released?.(attempt, heir);
  }
}
