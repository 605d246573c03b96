import type { Task } from "./task.js";

/**
 * Wraps one run of a task, or of a batch, whose first task it gets. What it returns is the result.
 * At a suspension `next()` resolves, with the task's state `"suspended"`, and that is ignored.
 */
export type Middleware<Kind = Task> = (task: Kind, next: () => Promise<unknown>) => unknown;
