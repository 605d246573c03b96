import { OrderedMap } from "../collections/ordered-map.js";
import { SortedSet } from "../collections/sorted-set.js";
import type { Policy, Shortcut } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

/** A running attempt whose slot subtasks may use. */
interface Lender {
  readonly attempt: Attempt;
  readonly ready: SortedSet<TaskRecord>;
}

export const startsBefore = (a: TaskRecord, b: TaskRecord): boolean =>
  a.lane === b.lane ? a.rank < b.rank : a.lane > b.lane;

const canLend = (attempt: Attempt): boolean => attempt.isLive && !attempt.extras?.share?.isLent;

/**
 * Lets a subtask use the slot of the attempt that awaits it. The subtask also waits in the order
 * like any task, and starts by whichever way opens first.
 */
export class Loans extends ChannelPolicy implements Policy {
  readonly #lenders = new Map<Attempt, Lender>();
  /** A task has several if it, or a task that awaits it, is shared by key. */
  readonly #lendersOf = new Map<TaskRecord, Set<Lender>>();
  /** Lenders that may have both a ready subtask and a slot to lend. */
  readonly #offering = new OrderedMap<Attempt, Lender>();

  awaited(task: TaskRecord, attempts: readonly Attempt[]): void {
    for (const attempt of attempts) if (task.slots <= attempt.slots) this.#register(attempt, task);
  }

  /** An attempt whose slot the task could borrow now. */
  lenderOf(task: TaskRecord): Attempt | undefined {
    return [...(this.#lendersOf.get(task) ?? [])].find(({ attempt }) => canLend(attempt))?.attempt;
  }

  /** Whether the task may borrow this attempt's slot, now or when it has been given back. */
  mayBorrow(task: TaskRecord, attempt: Attempt): boolean {
    const lender = this.#lenders.get(attempt);
    return lender !== undefined && this.#lendersOf.get(task)?.has(lender) === true;
  }

  shortcut(): Shortcut | undefined {
    if (this.#offering.size === 0) return undefined;
    const spent: Attempt[] = [];
    let shortcut: Shortcut | undefined;
    for (const { attempt, ready } of this.#offering) {
      if (!canLend(attempt) || ready.first === undefined) spent.push(attempt);
      else if ((shortcut = this.#loan(attempt, ready)) !== undefined) break;
    }
    for (const attempt of spent) this.#offering.delete(attempt);
    return shortcut;
  }

  placed(task: TaskRecord): void {
    for (const lender of this.#lendersOf.get(task) ?? []) this.#update(lender, task);
  }

  left(task: TaskRecord): void {
    for (const { ready } of this.#lendersOf.get(task) ?? []) ready.delete(task);
  }

  ended(task: TaskRecord): void {
    this.#lendersOf.delete(task);
  }

  released(attempt: Attempt, heir: Attempt | undefined): void {
    this.#offering.delete(attempt);
    this.#lenders.delete(attempt);
    const repaid = heir && this.#lenders.get(heir);
    if (repaid !== undefined) this.#offer(repaid);
  }

  #register(attempt: Attempt, task: TaskRecord): void {
    const lender = this.#lenders.get(attempt) ?? { attempt, ready: new SortedSet(startsBefore) };
    this.#lenders.set(attempt, lender);
    this.#lendersOf.set(task, (this.#lendersOf.get(task) ?? new Set()).add(lender));
    // A stepped task can't finish without its subtasks.
    task.ownDetails().runsPaused ||= attempt.task.details.runsPaused;
    this.#update(lender, task);
    this.scheduler.wake();
  }

  #loan(lender: Attempt, ready: Iterable<TaskRecord>): Shortcut | undefined {
    const { scheduler } = this;
    const { hooks } = scheduler;
    for (const task of ready) {
      if (!scheduler.passes(hooks.blocksGroup?.(task, lender))) continue;
      const obstacle = hooks.blocks?.(task, lender) ?? hooks.yields?.(task, lender);
      return scheduler.passes(obstacle) ? { task, lender } : undefined;
    }
    return undefined;
  }

  #update(lender: Lender, task: TaskRecord): void {
    if (task.stage === Stage.Ready) lender.ready.put(task);
    else lender.ready.delete(task);
    this.#offer(lender);
  }

  #offer(lender: Lender): void {
    const { attempt } = lender;
    if (canLend(attempt) && !this.#offering.get(attempt)) this.#offering.set(attempt, lender);
  }
}
