import type { QueueEvents } from "../../api/events.js";
import type * as core from "../../api/options.js";
import type { StoredContext, StoredEvents } from "../../stored/types.js";

export type {
  StoredBulkOptions as SqliteBulkOptions,
  StoredCloseOptions as SqliteCloseOptions,
  StoredCloseResult as SqliteCloseResult,
  StoredContext as SqliteContext,
  StoredGroup as SqliteGroup,
  StoredLimit as SqliteLimit,
  StoredPipeOptions as SqlitePipeOptions,
  StoredTask as SqliteTask,
  StoredTaskOptions as SqliteTaskOptions,
} from "../../stored/types.js";

/** The options of a manager that keeps its tasks in a file. */
export interface SqliteManagerOptions {
  /** The database file. It is made, with its folders, if it doesn't exist. */
  path: string | URL;
  /** Options for every channel that has a handler, unless it has its own. */
  defaults?: core.ChannelOptions | undefined;
  /** How long a succeeded or cancelled task is kept. Default `"1h"`, or without a handler the last worker's. */
  retention?: core.Duration | undefined;
  /** The most bytes of JSON in a task's data, meta, progress or result. Default 1 MiB. */
  maxPayload?: number | undefined;
  /** A task fails once more crashes than this have interrupted it. Default 10. */
  maxStalls?: number | undefined;
  /** With `"full"`, the default, an add survives a power cut. `"normal"` gives that up for speed. */
  sync?: "normal" | "full" | undefined;
  /** How long a call waits for another process that owns the file and is silent. Default `"5s"`. */
  requestTimeout?: core.Duration | undefined;
  /** Keeps the process alive until `close`, for a worker that has nothing else to do. Default false. */
  keepAlive?: boolean | undefined;
}

/** The options of a channel whose handler takes one task at a time. */
export interface SqliteHandlerOptions<Data, Returned> extends core.ChannelOptions {
  /** Runs the channel's tasks. Without it the channel only adds. */
  handler: SqliteHandler<Data, Returned>;
  /** Only for a handler that takes an array. */
  batch?: undefined;
}

/** The options of a channel whose handler takes an array of tasks' data. */
export interface SqliteBatchHandlerOptions<Data, Returned> extends core.ChannelOptions {
  /** Returns nothing, or one result for each item, where an `Error` fails that item alone. */
  handler: (items: Data[], context: StoredContext<Data>) => Returned;
  /** When a batch starts, and how large it may be. */
  batch: core.BatchOptions;
}

/** Runs one task's data. What it returns, or resolves with, is the task's result. */
export type SqliteHandler<Data = unknown, Result = unknown> = (
  data: Data,
  context: StoredContext<Data>,
) => Result;

/** The core's events, with stored tasks. */
export type SqliteEvents<Data, Result, Source> = StoredEvents<Data, Result, Source> &
  Pick<QueueEvents<Data, Result, Source>, "limited" | "unlimited">;
