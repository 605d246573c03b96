import type { BatchOptions, ChannelOptions } from "./options.js";
import type { Context, FunctionInput, Task, TaskFunction } from "./task.js";

export type Handler<Data = unknown, Result = unknown> = (
  data: Data,
  context: Context<Data>,
) => Result;

export interface HandlerOptions<Data, Returned> extends ChannelOptions {
  /** Runs each task. With it the channel takes any value; without it, functions. */
  handler: Handler<Data, Returned>;
  batch?: undefined;
}

export interface BatchHandlerOptions<Data, Returned> extends ChannelOptions {
  /** Returns nothing, or one result for each item, where an `Error` fails that item alone. */
  handler: (items: Data[], context: Context<Data>) => Returned;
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

export interface ChannelStats {
  /** Waiting and delayed tasks: the channel's `size`. */
  waiting: number;
  /** Slots taken. */
  running: number;
  succeeded: number;
  failed: number;
  cancelled: number;
  /** Calls that joined another task by key. */
  duplicates: number;
  /** Failed attempts that were given another. */
  retries: number;
}

export interface ManagerStats extends ChannelStats {
  /** The same for each channel, by name. */
  channels: Record<string, ChannelStats>;
}

export interface CloseResult<Data = unknown, Result = unknown> {
  /** The tasks that closing cancelled, in arrival order, so that they can be saved. */
  unfinished: Task<Data, Result>[];
}
