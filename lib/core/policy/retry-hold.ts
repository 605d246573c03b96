import { SortedSet } from "../../internal/collections/sorted-set.js";
import type { Obstacle, Policy } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import { GroupPause } from "./group-pause.js";
import { Loans } from "./loans.js";
import { byRank, UnpausedHolders } from "./unpaused-holders.js";

/** A group's name, or undefined for the whole channel. */
type Scope = string | undefined;

/**
 * `retry.inOrder`: from a task's failure to its next start, nothing later in its scope starts. A
 * suspended task holds its serial group in the same way.
 */
export class RetryHold extends ChannelPolicy implements Policy {
  /** A scope stays, empty, until its last holder has started: a retried batch takes no newcomer. */
  readonly #holders = new Map<Scope, SortedSet<TaskRecord>>();
  /** Those of the whole channel. */
  readonly #unpaused = new UnpausedHolders();
  /** From when a batch takes one of the channel's holders until it starts. */
  #isRetrying = false;

  hold(task: TaskRecord, scope: Scope): void {
    const holders = this.#holders.get(scope) ?? new SortedSet(byRank);
    holders.put(task);
    this.#holders.set(scope, holders);
    if (scope === undefined) this.#unpaused.add(task);
  }

  /** An interrupted task is first in its group, so it would stand in the way of a holder there. */
  letJoin(task: TaskRecord): void {
    if (task.group !== undefined) this.#holders.get(task.group)?.put(task);
  }

  groupResumed(group: string): void {
    this.#unpaused.reconsider(group);
  }

  blocks(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    return this.#obstacle(undefined, task, lender);
  }

  blocksGroup(task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    // The group's holder waits for the channel's, so that one can't wait for it in turn.
    if (task.group === undefined || task.details.pin === "channel") return undefined;
    return this.#obstacle(task.group, task, lender);
  }

  left(task: TaskRecord): void {
    if (this.#holders.size === 0) return;
    this.#unpaused.delete(task);
    this.#isRetrying ||= task.details.pin === "channel";
    this.#holders.get(undefined)?.delete(task);
    this.#holders.get(task.group)?.delete(task);
  }

  started({ task }: Attempt): void {
    this.ended(task);
  }

  ended(task: TaskRecord): void {
    const { group } = task;
    // A suspended holder is not in the backlog, and so has never left that.
    if (task.hasEnded) this.left(task);
    this.#isRetrying = false;
    if (this.#holders.size === 0) return;
    if (group !== undefined && this.#holders.has(group)) this.scheduler.backlog.unblockGroup(group);
    for (const scope of [undefined, group]) {
      if (this.#holders.get(scope)?.first === undefined) this.#holders.delete(scope);
    }
  }

  #obstacle(scope: Scope, task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    const holders = this.#holders.get(scope);
    if (holders === undefined) return undefined;
    const first =
      lender === undefined
        ? this.#firstUnpaused(scope, holders, task)
        : (this.#firstSibling(holders, lender) ?? task);
    if (first === task) return undefined;
    const isAsleep = first?.suspension !== undefined && first.suspension.reason !== "backoff";
    return {
      reason: isAsleep ? "group" : "backoff",
      why: `an earlier task is ${isAsleep ? "suspended" : "being retried"}, and nothing may overtake it`,
      blockers: () => (first === undefined ? [] : [first]),
    };
  }

  /** A paused group holds up no other, so if all holders are paused, `task` counts as first. */
  #firstUnpaused(
    scope: Scope,
    holders: SortedSet<TaskRecord>,
    task: TaskRecord,
  ): TaskRecord | undefined {
    const pauses = this.scheduler.policies.find(GroupPause);
    if (pauses === undefined || scope !== undefined || holders.first === undefined)
      return holders.first;
    return (
      this.#unpaused.first((group) => pauses.endOf(group)) ?? (this.#isRetrying ? undefined : task)
    );
  }

  /** Any other holder may need the lender's slot, so a subtask waits only for its siblings. */
  #firstSibling(holders: Iterable<TaskRecord>, lender: Attempt): TaskRecord | undefined {
    const loans = this.scheduler.policies.find(Loans);
    for (const holder of holders) if (loans?.mayBorrow(holder, lender)) return holder;
    return undefined;
  }
}
