import type { BatchOptions, ChannelOptions, LimitOptions, PauseOptions } from "./options.js";
import type { Context, FunctionInput, Task, TaskFunction } from "./task.js";

/** Runs one task's data. What it returns, or resolves with, is the task's result. */
export type Handler<Data = unknown, Result = unknown> = (
  data: Data,
  context: Context<Data>,
) => Result;

/** The options of a channel whose handler takes one task at a time. */
export interface HandlerOptions<Data, Returned> extends ChannelOptions {
  /** Runs each task. With it the channel takes any value; without it, functions. */
  handler: Handler<Data, Returned>;
  /** Only for a handler that takes an array. */
  batch?: undefined;
}

/** The options of a channel whose handler takes an array of tasks' data. */
export interface BatchHandlerOptions<Data, Returned> extends ChannelOptions {
  /** Returns nothing, or one result for each item, where an `Error` fails that item alone. */
  handler: (items: Data[], context: Context<Data>) => Returned;
  /** When a batch starts, and how large it may be. */
  batch: BatchOptions;
}

export type BatchReturn = readonly unknown[] | void | PromiseLike<readonly unknown[] | void>;

/** One item's result, given what a batch handler resolves to. */
export type ItemResult<Results> = Results extends readonly (infer Result)[]
  ? Exclude<Result, Error>
  : undefined;

/** `Given` itself where the channel takes functions; otherwise nothing. */
export type IfFunctions<Input, Given> = [FunctionInput<Input, unknown>] extends [never]
  ? never
  : Given;

/** What a function task resolves to. */
export type ResultOf<Fn> = Fn extends TaskFunction<infer Result> ? Awaited<Result> : never;

/** A channel's present counts, and its totals so far. */
export interface ChannelStats {
  /** Waiting and delayed tasks: the channel's `size`. */
  waiting: number;
  /** Slots taken. */
  running: number;
  /** Tasks whose steps wait for a time, an event or a child. They are no part of `waiting`. */
  suspended: number;
  /** Tasks that have succeeded. */
  succeeded: number;
  /** Tasks that have failed with no retry left. */
  failed: number;
  /** Tasks that were cancelled. */
  cancelled: number;
  /** Calls that joined another task by key. */
  duplicates: number;
  /** Failed attempts that were given another. */
  retries: number;
}

/** The sums over a manager's channels. */
export interface ManagerStats extends ChannelStats {
  /** The same for each channel, by name. */
  channels: Record<string, ChannelStats>;
}

/** What `close` resolves with. */
export interface CloseResult<Data = unknown, Result = unknown> {
  /** The tasks that closing cancelled, in arrival order, so that they can be saved. */
  unfinished: Task<Data, Result>[];
}

/** One entry of `channel.groups()`: a snapshot of a `Group`. */
export interface GroupSummary {
  /** Its tasks' `group`, as a string. */
  name: string;
  /** Waiting and delayed tasks. */
  waiting: number;
  /** Its functions that have not returned. A batch counts once. */
  running: number;
  /** Whether the group itself is paused; its channel's pause doesn't count. */
  isPaused: boolean;
}

/** A live view of one group of a channel. It holds no state, so it need not be kept. */
export interface Group {
  /** Its tasks' `group`, as a string. */
  readonly name: string;
  /** Waiting and delayed tasks. */
  readonly size: number;
  /** Its functions that have not returned. A batch counts once. */
  readonly running: number;
  /** Whether the group itself is paused; its channel's pause doesn't count. */
  readonly isPaused: boolean;
  /** Stops the group's new starts, and holds up no other group. */
  pause(options?: PauseOptions): void;
  /** Ends the group's pause. */
  resume(): void;
  /** Cancels its waiting tasks, and returns how many. */
  clear(): number;
}

/** A limit that channels share. Get one from `QueueManager.limit`. */
export interface Limit {
  /** What channels call it in their `limits`. */
  readonly name: string;
  /** Places taken. A batch takes one, and so do a parent and the subtask that borrows from it. */
  readonly running: number;
  /** How many tasks of cost 1 it would let start now; `Infinity` if it limits nothing. */
  readonly available: number;
  /** Whether its own `pause` is on. */
  readonly isPaused: boolean;
  /** Changes it live. An option given as `undefined` is lifted. */
  configure(options: LimitOptions): void;
  /** Stops new starts in all its channels. Running tasks go on. */
  pause(options?: PauseOptions): void;
  /** Ends its pause. */
  resume(): void;
}
