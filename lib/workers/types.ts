import type { Duration } from "../api/options.js";
import type { Context } from "../api/task.js";

export type Runtime = "thread" | "process";

/** The options of `workerHandler`. */
export interface WorkerOptions {
  /** Worker threads, or child processes. Default: `"thread"`. */
  runtime?: Runtime;
  /** The most workers at a time. Each starts when a task needs it. Default: the number of cores. */
  size?: number;
  /** The time without a task after which a worker ends. Default: `"10s"`. */
  idleTimeout?: Duration;
  /**
   * The time that a worker may take to start and import the module, or `Infinity`. That time is
   * no part of a task's `timeout`. Default: `"60s"`.
   */
  loadTimeout?: Duration;
  /** A cap on each worker's JavaScript heap, in MiB. Buffers don't count. Default: Node's. */
  maxHeapMb?: number;
}

/** The second argument of a worker module's default export. Its `meta` is a copy. */
export type WorkerContext = Pick<
  Context,
  "id" | "attempt" | "name" | "group" | "meta" | "progress" | "setCost"
>;

/** What the handler needs of the context that a channel gives it. */
export type CallerContext = Omit<WorkerContext, "setCost"> &
  Pick<Context, "signal"> &
  Partial<Pick<Context, "setCost">>;

export type WorkerHandler<Data, Result> = (data: Data, context: CallerContext) => Promise<Result>;
