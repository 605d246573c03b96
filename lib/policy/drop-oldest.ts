import { SortedSet } from "../collections/sorted-set.js";
import { ChannelFullError } from "../errors.js";
import { cancel } from "../scheduler/lifecycle.js";
import type { Policy } from "../scheduler/policy.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

const dropsBefore = (a: TaskRecord, b: TaskRecord): boolean =>
  a.priority === b.priority ? a.serial < b.serial : a.priority < b.priority;

/** `overflow: "drop-oldest"`. The order can't say who goes: it leaves out delayed and held tasks. */
export class DropOldest extends ChannelPolicy implements Policy {
  readonly #nextToDrop = new SortedSet(dropsBefore);

  /** Call once the newcomer is in: if it is alone in the lowest lane, it goes itself. */
  drop(): void {
    const { name, settings } = this.scheduler;
    cancel([this.#nextToDrop.first as TaskRecord], new ChannelFullError(name, settings.capacity));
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
