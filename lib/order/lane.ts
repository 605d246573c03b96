import { Heap, NOT_IN_HEAP, type HeapItem } from "../collections/heap.js";
import { List } from "../collections/list.js";
import type { TaskRecord } from "../task/record.js";

const byRank = (a: TaskRecord, b: TaskRecord): boolean => a.rank < b.rank;

/** The ready tasks of one priority, by rank. */
export class Lane implements HeapItem {
  priority: number;
  heapIndex: number = NOT_IN_HEAP;
  /** Its place in the round-robin among the groups' lanes of this priority; lower goes first. */
  turn = 0;
  /** New arrivals always fit at one end. */
  readonly #ends = new List<TaskRecord>();
  /** Tasks that come back to a place in the middle: after a delay, a key or a priority change. */
  #middle: Heap<TaskRecord> | undefined = undefined;

  constructor(priority: number) {
    this.priority = priority;
  }

  get first(): TaskRecord | undefined {
    const { first } = this.#ends;
    const returned = this.#middle?.first;
    return returned === undefined || (first !== undefined && first.rank < returned.rank)
      ? first
      : returned;
  }

  add(task: TaskRecord): void {
    const ends = this.#ends;
    if (ends.last === undefined || task.rank > ends.last.rank) ends.push(task);
    else if (task.rank < (ends.first as TaskRecord).rank) ends.unshift(task);
    else (this.#middle ??= new Heap(byRank)).put(task);
  }

  remove(task: TaskRecord): void {
    if (this.#middle === undefined || task.heapIndex === NOT_IN_HEAP) this.#ends.remove(task);
    else this.#middle.remove(task);
  }

  *[Symbol.iterator](): Generator<TaskRecord, undefined> {
    let task = this.#ends.first;
    for (const returned of this.#middle ?? []) {
      for (; task !== undefined && task.rank < returned.rank; task = task.next) yield task;
      yield returned;
    }
    for (; task !== undefined; task = task.next) yield task;
  }
}
