import { Heap, NOT_IN_HEAP, type HeapItem } from "../collections/heap.js";
import { ChannelFullError } from "../errors.js";
import { cancel } from "../task/lifecycle.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import type { Policy } from "./types.js";

interface Entry extends HeapItem {
  readonly task: TaskRecord;
}

const dropsBefore = ({ task: a }: Entry, { task: b }: Entry): boolean =>
  a.priority === b.priority ? a.serial < b.serial : a.priority < b.priority;

/** `overflow: "drop-oldest"`. The order can't say who goes: it leaves out delayed and held tasks. */
export class DropOldest extends ChannelPolicy implements Policy {
  readonly #entries = new Map<TaskRecord, Entry>();
  readonly #nextToDrop = new Heap<Entry>(dropsBefore);

  /** Call once the newcomer is in: if its lane is the lowest and it is alone there, it goes itself. */
  drop(): void {
    const { name, settings } = this.scheduler;
    const { task } = this.#nextToDrop.first as Entry;
    cancel([task], new ChannelFullError(name, settings.capacity));
  }

  configured(): void {
    if (this.#entries.size === 0) for (const task of this.scheduler.backlog) this.placed(task);
  }

  placed(task: TaskRecord): void {
    const entry = this.#entries.get(task) ?? { task, heapIndex: NOT_IN_HEAP };
    this.#entries.set(task, entry);
    this.#nextToDrop.put(entry);
  }

  left(task: TaskRecord): void {
    this.#nextToDrop.remove(this.#entries.get(task) as Entry);
    this.#entries.delete(task);
  }
}
