import type { TaskState } from "./task.js";

/** The options of `channel.watch`. */
export interface WatchOptions {
  /** Aborting it ends the loop with a `CancelledError`. The task goes on. */
  signal?: AbortSignal | undefined;
}

/** A task as `channel.watch` shows it at one moment. */
export interface TaskUpdate<Result = unknown> {
  /** The last update has `"succeeded"`, `"failed"` or `"cancelled"`. */
  readonly state: TaskState;
  /** What the task last gave `ctx.progress`. */
  readonly progress: unknown;
  /** From 1. */
  readonly attempt: number;
  /** Set once it has succeeded. */
  readonly result: Result | undefined;
  /** Set once it has failed or been cancelled, and between two attempts. */
  readonly error: unknown;
}
