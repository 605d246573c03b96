import type { TaskRecord } from "../task/record.js";
import type { Lane } from "./lane.js";

/** Says who is next among the ready tasks. Iteration is in start order, and forbids changes. */
export interface Order extends Iterable<TaskRecord> {
  add(task: TaskRecord): void;
  remove(task: TaskRecord): void;
  /** The task that should start next, skipping blocked groups. */
  peek(): TaskRecord | undefined;
  /** Its lanes, lazily. */
  all(): Iterable<Lane>;
}
