import { Heap, NOT_IN_HEAP, type HeapItem } from "../collections/heap.js";
import { List, type Linked } from "../collections/list.js";
import type { Attempt } from "../task/attempt.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import type { Policy, Shortcut } from "./types.js";

/** A running attempt whose slot subtasks may use. */
interface Lender extends Linked<Lender> {
  readonly attempt: Attempt;
  /** The claims of its subtasks that are ready. */
  readonly ready: Heap<Claim>;
  isOffering: boolean;
}

interface Claim extends HeapItem {
  readonly task: TaskRecord;
  readonly lender: Lender;
}

const startsBefore = ({ task: a }: Claim, { task: b }: Claim): boolean =>
  a.lane === b.lane ? a.rank < b.rank : a.lane > b.lane;

/**
 * Lets a subtask use the slot of the attempt that awaits it. The subtask also waits in the order
 * like any task, and starts by whichever way opens first.
 */
export class Loans extends ChannelPolicy implements Policy {
  readonly #lenders = new Map<Attempt, Lender>();
  /** A task that several subtask calls share by key has a claim from each. */
  readonly #claims = new Map<TaskRecord, Claim[]>();
  /** Lenders with a ready subtask, less those whose slot was last seen lent. */
  readonly #offering = new List<Lender>();

  claim(task: TaskRecord, attempt: Attempt): void {
    const lender = this.#lenders.get(attempt) ?? {
      attempt,
      ready: new Heap(startsBefore),
      isOffering: false,
      previous: undefined,
      next: undefined,
    };
    this.#lenders.set(attempt, lender);
    // A stepped task can't finish without its subtasks.
    task.ownDetails().runsPaused ||= attempt.task.details.runsPaused;
    const claims = this.#claims.get(task) ?? [];
    const claim = { task, lender, heapIndex: NOT_IN_HEAP };
    claims.push(claim);
    this.#claims.set(task, claims);
    this.#update(claim);
    this.scheduler.dispatcher.wake();
  }

  /** The attempts whose slot the task may borrow. */
  lendersOf(task: TaskRecord): Attempt[] {
    return (this.#claims.get(task) ?? []).map(({ lender }) => lender.attempt).filter(canLend);
  }

  shortcut(): Shortcut | undefined {
    for (let lender = this.#offering.first; lender !== undefined;) {
      const { attempt, next } = lender;
      if (canLend(attempt) && lender.ready.first !== undefined) {
        const task = this.#borrower(lender);
        if (task !== undefined) return { task, lender: attempt };
      } else {
        this.#withdraw(lender);
      }
      lender = next;
    }
    return undefined;
  }

  placed(task: TaskRecord): void {
    this.#claims.get(task)?.forEach(this.#update);
  }

  left(task: TaskRecord): void {
    for (const claim of this.#claims.get(task) ?? []) claim.lender.ready.remove(claim);
  }

  ended(task: TaskRecord): void {
    this.#claims.delete(task);
  }

  released(attempt: Attempt, heir: Attempt | undefined): void {
    const own = this.#lenders.get(attempt);
    if (own !== undefined) this.#withdraw(own);
    this.#lenders.delete(attempt);
    const repaid = heir && this.#lenders.get(heir);
    if (repaid !== undefined) this.#offer(repaid);
  }

  #borrower({ attempt, ready }: Lender): TaskRecord | undefined {
    const { dispatcher, hooks } = this.scheduler;
    for (const { task } of ready) {
      if (!dispatcher.passes(hooks.blocksGroup?.(task, attempt))) continue;
      return dispatcher.passes(hooks.blocks?.(task, attempt)) ? task : undefined;
    }
    return undefined;
  }

  readonly #update = (claim: Claim): void => {
    if (claim.task.stage === Stage.Ready) {
      claim.lender.ready.put(claim);
      this.#offer(claim.lender);
    } else {
      claim.lender.ready.remove(claim);
    }
  };

  #offer(lender: Lender): void {
    if (lender.isOffering || !canLend(lender.attempt)) return;
    lender.isOffering = true;
    this.#offering.push(lender);
  }

  #withdraw(lender: Lender): void {
    if (lender.isOffering) this.#offering.remove(lender);
    lender.isOffering = false;
  }
}

function canLend(attempt: Attempt): boolean {
  return attempt.isLive && attempt.extras?.share?.isLent !== true;
}
