import { SortedSet } from "../collections/sorted-set.js";
import { ChannelFullError } from "../errors.js";
import type { Policy } from "../scheduler/policy.js";
import type { TaskRecord } from "../task/record.js";
import { Capacity } from "./capacity.js";
import { ChannelPolicy } from "./channel-policy.js";

const dropsBefore = (a: TaskRecord, b: TaskRecord): boolean =>
  a.priority === b.priority ? a.serial < b.serial : a.priority < b.priority;

/** `overflow: "drop-oldest"`. The order can't say who goes: it leaves out delayed and held tasks. */
export class DropOldest extends ChannelPolicy implements Policy {
  readonly #nextToDrop = new SortedSet(dropsBefore);
  #overflows = false;

  arriving(): void {
    this.#overflows = this.scheduler.policies.find(Capacity)?.overflows ?? false;
  }

  /** Only now: if the newcomer is alone in the lowest lane, it goes itself. */
  admitted(): void {
    if (!this.#overflows) return;
    const { name, settings } = this.scheduler;
    const reason = new ChannelFullError(name, settings.capacity);
    this.scheduler.cancel([this.#nextToDrop.first as TaskRecord], reason);
  }

  configured(): void {
    if (this.#nextToDrop.first !== undefined) return;
    for (const task of this.scheduler.backlog) this.placed(task);
  }

  placed(task: TaskRecord): void {
    this.#nextToDrop.put(task);
  }

  left(task: TaskRecord): void {
    this.#nextToDrop.delete(task);
  }
}
