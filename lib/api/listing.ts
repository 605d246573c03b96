import type { Task, TaskState } from "./task.js";
import type { Key } from "./options.js";

/** Which page `list` gives. */
export interface ListOptions {
  /** The state to list. Ended tasks show only while they are kept. */
  state: TaskState;
  /** Leaves the other groups' tasks out of the page, which may then be short or empty. */
  group?: Key | undefined;
  /** The most tasks in the page: from 1 to 10,000. Default 100. */
  limit?: number | undefined;
  /** The `next` of the page before. */
  after?: string | null | undefined;
}

/** What `list` gives. */
export interface Page<Kind = Task> {
  /** At most `limit` tasks. It may be empty though `next` is set. */
  tasks: Kind[];
  /** The `after` of the following page; undefined on the last. */
  next: string | undefined;
}

/** The options of `rerun`. */
export interface RerunOptions<Data = unknown> {
  /** In place of the old task's. */
  data?: Data | undefined;
  /** Keeps none of the old task's steps, follow-ups and subtasks. Default false. */
  fresh?: boolean | undefined;
}
