import type { TaskState } from "../api/task.js";
import type { TaskRecord } from "../task/record.js";

/** The first `count` tasks of a state, in their present order. */
export type Head = (count: number) => TaskRecord[];

/**
 * One pass through live tasks, page by page. Turns between groups give a task no place to resume
 * from, so it reads from the head, twice as far each time, and adds those that it doesn't have.
 */
export class Reading {
  readonly state: TaskState;
  /** It only grows, so some may have left the state. */
  readonly tasks: TaskRecord[] = [];
  readonly #head: Head;
  #isWhole = false;

  constructor(state: TaskState, head: Head) {
    this.state = state;
    this.#head = head;
  }

  /** Reads on until it has `count` tasks, or all. */
  reach(count: number): void {
    if (this.#isWhole || this.tasks.length >= count) return;
    const known = new Set(this.tasks);
    const wanted = count + known.size;
    const head = this.#head(wanted);
    this.#isWhole = head.length < wanted;
    for (const task of head) if (!known.has(task)) this.tasks.push(task);
  }

  indexOf(serial: number): number {
    return this.tasks.findIndex((task) => task.serial === serial);
  }
}
