import type { Task, TaskState } from "./task.js";
import type { Key } from "./options.js";

export interface ListOptions {
  state: TaskState;
  /** Leaves the other groups' tasks out of the page, which may then be short or empty. */
  group?: Key | undefined;
  /** The most tasks in the page: from 1 to 10,000. Default 100. */
  limit?: number | undefined;
  /** The `next` of the page before. */
  after?: string | null | undefined;
}

export interface Page<Kind = Task> {
  tasks: Kind[];
  /** The `after` of the following page; undefined on the last. */
  next: string | undefined;
}

export interface RerunOptions<Data = unknown> {
  /** In place of the old task's. */
  data?: Data | undefined;
}
