import type { RedisOptions } from "ioredis";
import type { CommonLimits, HandlerContext } from "../../api/manager.js";
import type { BatchOptions, ChannelOptions, Duration, OptionsInForce } from "../../api/options.js";
import type { StoredContext } from "../../stored/types.js";

export type {
  StoredBulkOptions as RedisBulkOptions,
  StoredCloseOptions as RedisCloseOptions,
  StoredCloseResult as RedisCloseResult,
  StoredEvents as RedisEvents,
  StoredGroup as RedisGroup,
  StoredLimit as RedisLimit,
  StoredPipeOptions as RedisPipeOptions,
  StoredTask as RedisTask,
  StoredTaskOptions as RedisTaskOptions,
} from "../../stored/types.js";

/** The address of one node of a Redis Cluster. */
export interface ClusterNode {
  /** A host name or an IP address, without a scheme or a port. */
  host: string;
  /** The port for clients, not that of the cluster bus. */
  port: number;
}

/** One of `url`, `connection` and `cluster` is needed. */
export interface RedisManagerOptions {
  /** `redis://[user:password@]host:port[/database]`, or `rediss://` for TLS. */
  url?: string | undefined;
  /** ioredis's options, such as `tls`, `sentinels` or `path`. They win over those of the `url`. */
  connection?: RedisOptions | undefined;
  /** Some nodes of a Redis Cluster. A `prefix` without a hash tag is then put in braces. */
  cluster?: readonly ClusterNode[] | undefined;
  /** The start of every key. Managers share channels if they share this. Default `"channelq"`. */
  prefix?: string | undefined;
  /** Options for every channel that has a handler, unless it has its own. */
  defaults?: RedisChannelOptions | undefined;
  /** A request to Redis fails after this long without an answer. Default `"5s"`. */
  requestTimeout?: Duration | undefined;
  /** How long a succeeded or cancelled task is kept. Default `"1h"`. */
  retention?: Duration | undefined;
  /** The most bytes of JSON in a task's data, meta, progress or result. Default 1 MiB. */
  maxPayload?: number | undefined;
  /** A worker that is silent for this long loses its tasks to others. Default `"10s"`. */
  lockDuration?: Duration | undefined;
  /** A task fails once it has lost its worker more often than this. Default 10. */
  maxStalls?: number | undefined;
}

/** The options that `configure` can change. The limits on starts and on room hold for all processes. */
export interface RedisChannelLimits extends CommonLimits {
  /** How many tasks this process runs at once; 0 stops its starts. Default: no limit but `concurrency`. */
  localConcurrency?: number | undefined;
}

/** Every option of a Redis channel but `handler`. */
export interface RedisChannelOptions
  extends RedisChannelLimits, Pick<ChannelOptions, "keepResult" | "order"> {}

/** What `channel.options` gives. Those that Redis stores are as this process last heard. */
export interface RedisOptionsInForce extends Pick<
  OptionsInForce,
  keyof CommonLimits | "handler" | "schema" | "keepResult" | "order" | "batch"
> {
  /** How many tasks this process may run at once; `Infinity` if only `concurrency` limits it. */
  readonly localConcurrency: number;
}

/** The options of a channel on which this process is a worker. */
export interface RedisHandlerOptions<Data, Returned> extends RedisChannelOptions {
  /** Runs tasks in this process. Without it the channel only adds. */
  handler: RedisHandler<Data, Returned>;
  /** Only for a handler that takes an array. */
  batch?: undefined;
}

/** The options of a channel whose handler takes an array of tasks' data. */
export interface RedisBatchHandlerOptions<Data, Returned> extends RedisChannelOptions {
  /** Returns nothing, or one result for each item, where an `Error` fails that item alone. */
  handler: (items: Data[], context: RedisContext<Data>) => Returned;
  /** When a batch starts, and how large it may be. One call gets at most 1,000 items. */
  batch: BatchOptions;
}

/** Runs one task's data. What it returns, or resolves with, is the task's result. */
export type RedisHandler<Data = unknown, Result = unknown> = (
  data: Data,
  context: RedisContext<Data>,
) => Result;

/** What a running attempt is given. Its members work when destructured. A subtask needs a `channel`. */
export interface RedisContext<Data = unknown>
  extends Omit<StoredContext<Data>, "subtask">, Pick<HandlerContext, "subtask"> {}
