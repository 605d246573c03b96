/** Higher starts first: `"high"` is 1, `"normal"` 0 and `"low"` or `"tail"` -1. */
export type Priority = "high" | "normal" | "low" | "tail" | number;

/** An id, a group or a key. A finite number or a BigInt stands for its decimal string. */
export type Key = string | number | bigint;

/** A length of time: milliseconds, or text such as `"500ms"`, `"30s"`, `"10m"`, `"2h"` or `"3d"`. */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h" | "d"}`;

/** No window of `interval`, wherever it lies, holds more than `limit` starts. */
export interface Rate<Time extends Duration = Duration> {
  /** The most starts in one `interval`. A task counts as its `cost`. */
  limit: number;
  /** The length of the window. */
  interval: Time;
  /** Makes it a token bucket instead: it holds this many, starts full, and refills evenly. */
  burst?: number | undefined;
}

/**
 * A limit for every group, or a function that gives one group's, or undefined for none. It is asked
 * when a group gets its first live task, and again after `configure`.
 */
export type ByGroup<Value> = Value | ((group: string) => Value | undefined);

/** The options of a limit that channels share. */
export interface LimitOptions {
  /** How many tasks run at once, in all its channels together. Default: no limit. */
  concurrency?: number | undefined;
  /** On the starts of all its channels together. */
  rate?: Rate | readonly Rate[] | undefined;
}

/** How a channel lowers its concurrency at overload, and raises it again. */
export interface AdaptiveOptions {
  /** Picks the errors that mean overload, at once. A run timeout always does. */
  when: (error: unknown) => boolean;
  /** Where the limit starts, and the least that it gets. Default 1. */
  min?: number | undefined;
}

/** Which failed attempts are tried again, how often and when. */
export interface RetryOptions<Time extends Duration = Duration> {
  /** The total, the first attempt included. May be `Infinity`. */
  attempts: number;
  /**
   * The time before the next attempt; a function gets the number of the one that failed.
   * A negative answer is 0; `undefined`, `NaN` or `Infinity` means the default.
   * Default: 100 ms, doubled each time up to 30 s, of which a random 50–100% is used.
   */
  backoff?: Time | ((attempt: number, error: unknown) => Duration | undefined) | undefined;
  /** Picks the errors to retry, at once: a promise counts as no. Default: all, run timeouts too. */
  when?: ((error: unknown) => boolean) | undefined;
  /**
   * Nothing overtakes the task during its backoff; under `groupConcurrency: 1`, nothing of its
   * group. Default: true where the channel or the task's group is serial.
   */
  inOrder?: boolean | undefined;
}

/** When failures pause a channel, and how it resumes. */
export interface BreakerOptions<Time extends Duration = Duration> {
  /** The channel pauses after this many failed tasks in a row. */
  failures: number;
  /** The time until one task probes. Default: the channel waits for `resume()`. */
  cooldown?: Time | undefined;
  /** Picks the failures that count, at once. The others count as successes. Default: all. */
  when?: ((error: unknown) => boolean) | undefined;
  /** Whether it counts each task once its retries are used up (default), or each attempt. */
  count?: "tasks" | "attempts" | undefined;
  /** It opens at `failures` among this many latest, in a row or not. */
  within?: number | undefined;
  /** Whether new tasks wait while it is open (default), or are refused. */
  whileOpen?: "wait" | "reject" | undefined;
}

/** When a batch starts, and how large it may be. */
export interface BatchOptions<Time extends Duration = Duration> {
  /** The most items in one call. A batch starts as soon as this many wait. */
  size: number;
  /** Starts once the oldest item has waited this long. Default 0; none with `quiet`. */
  wait?: Time | undefined;
  /** Starts once no item has come for this long. */
  quiet?: Time | undefined;
  /** No batch mixes groups, and each group fills its own. Default false. */
  byGroup?: boolean | undefined;
}

/** The options that `configure` can change on a live channel. */
export interface ChannelLimits {
  /** How many tasks run at once: a positive integer or `Infinity`. Default 1. */
  concurrency?: number | undefined;
  /** How many tasks of one `group` run at once. Tasks without a group are not limited. */
  groupConcurrency?: ByGroup<number> | undefined;
  /** A cap on one `group`'s waiting tasks. `overflow` applies within the group. */
  groupCapacity?: ByGroup<number> | undefined;
  /** The names of shared limits, from `manager.limit`, that each start also needs. */
  limits?: readonly string[] | undefined;
  /** Finds the concurrency that a service can bear, up to `concurrency`. */
  adaptive?: AdaptiveOptions | undefined;
  /** Tasks of different priorities never run at the same time. Default false. */
  exclusiveLanes?: boolean | undefined;
  /** Default false. */
  paused?: boolean | undefined;
  /** A limit on one attempt's run. */
  timeout?: Duration | undefined;
  /** A limit on the wait for the first start, counted from the end of any delay. 0 is now or never. */
  waitTimeout?: Duration | undefined;
  /**
   * How long a timed-out function keeps its slot. Default: `Infinity` where the task's channel,
   * group, `stack` key or shared limit runs one task at a time, or lanes are exclusive, and
   * otherwise 1000.
   */
  abortGrace?: Duration | undefined;
  /** How many ended tasks `get` still finds. Default 0. */
  history?: number | undefined;
  /** How many of the newest failed tasks are kept, beyond `history` or `retention`. Default 0 in memory, and all on a store. */
  keepFailed?: number | undefined;
  /** Sliding windows on starts. Every attempt counts. */
  rate?: Rate | readonly Rate[] | undefined;
  /** The same, for each `group`. Tasks without a group are not limited. */
  groupRate?: ByGroup<Rate | readonly Rate[]> | undefined;
  /** The least time from one task's end to the next start in that slot. */
  gap?: Duration | undefined;
  /** Each task becomes due at the next multiple of this, so those of one slot start together. */
  tick?: Duration | undefined;
  /** A number is the `attempts`. */
  retry?: RetryOptions | number | undefined;
  /** Pauses the channel after repeated failures. Default: none. */
  breaker?: BreakerOptions | undefined;
  /** A cap on `size`. */
  capacity?: number | undefined;
  /** What gives way at `capacity`: the newcomer (default), or the oldest of the lowest lane. */
  overflow?: "reject" | "drop-oldest" | undefined;
}

/** Every channel option but `handler`, `schema` and `batch`, which decide the channel's types. */
export interface ChannelOptions extends ChannelLimits {
  /** The order within a priority lane; in `"round-robin"`, groups take turns. Default `"fifo"`. */
  order?: "fifo" | "lifo" | "round-robin" | undefined;
  /** Runs each task in the `AsyncLocalStorage` context of the call that added it. Default true. */
  asyncContext?: boolean | undefined;
  /** False drops what tasks return, so that every result is undefined. Default true. */
  keepResult?: boolean | undefined;
}

/** What `channel.options` gives: every option, in its full form, with times in milliseconds. `Infinity` is no limit. */
export interface OptionsInForce {
  /** The most slots, as set. What `adaptive` has found is in `channel.concurrency`. */
  readonly concurrency: number;
  /** The order within a priority lane; in `"round-robin"`, groups take turns. */
  readonly order: "fifo" | "lifo" | "round-robin";
  /** How many tasks of one `group` run at once, or the function that gives it. */
  readonly groupConcurrency: ByGroup<number>;
  /** The cap on one `group`'s waiting tasks, or the function that gives it. */
  readonly groupCapacity: ByGroup<number>;
  /** The names of the shared limits that each start also needs; empty for none. */
  readonly limits: readonly string[];
  /** How concurrency follows overload; undefined where it is fixed. */
  readonly adaptive: Readonly<AdaptiveOptions> | undefined;
  /** Whether tasks of different priorities never run at the same time. */
  readonly exclusiveLanes: boolean;
  /** Always absent, so that `configure` can take these options back. Read `channel.isPaused`. */
  readonly paused?: never;
  /** Milliseconds that one attempt may run, unless its task has its own. */
  readonly timeout: number;
  /** Milliseconds that a task may wait for its first start, counted from the end of any delay. */
  readonly waitTimeout: number;
  /** Milliseconds for which a timed-out function keeps its slot; undefined if that goes by the task. */
  readonly abortGrace: number | undefined;
  /** How many of the latest ended tasks are kept, whatever their outcome. */
  readonly history: number;
  /** How many of the newest failed tasks are kept, beyond `history` or `retention`. */
  readonly keepFailed: number;
  /** If false, what tasks return is dropped, and every result is undefined. */
  readonly keepResult: boolean;
  /** Whether each task runs in the `AsyncLocalStorage` context of the call that added it. */
  readonly asyncContext: boolean;
  /** An array where there are several. */
  readonly rate: Readonly<Rate<number>> | readonly Readonly<Rate<number>>[] | undefined;
  /** The limit on one `group`'s starts, or the function that gives it. */
  readonly groupRate:
    ByGroup<Readonly<Rate<number>> | readonly Readonly<Rate<number>>[]> | undefined;
  /** The least milliseconds from one task's end to the next start in that slot; 0 for none. */
  readonly gap: number;
  /** Each task becomes due at the next multiple of this many milliseconds. */
  readonly tick: number | undefined;
  /** An object, even if it was given as a number of attempts. */
  readonly retry: Readonly<RetryOptions<number>> | undefined;
  /** When failures pause the channel; undefined if they never do. */
  readonly breaker: Readonly<BreakerOptions<number>> | undefined;
  /** The cap on `size`: waiting and delayed tasks, not running ones. */
  readonly capacity: number;
  /** What gives way at `capacity`: the newcomer, or the oldest of the lowest lane. */
  readonly overflow: "reject" | "drop-oldest";
  /** When a batch starts, and how large it may be; undefined where tasks run singly. */
  readonly batch: Readonly<BatchOptions<number>> | undefined;
  /** Undefined where the channel takes functions or, on a file or Redis, only adds tasks. */
  readonly handler: ((input: never, context: never) => unknown) | undefined;
  /** The `schema` that this process has given the channel, itself and not a copy. */
  readonly schema: object | undefined;
}

/** The options of one task. */
export interface TaskOptions {
  /** Must not be the id of a live task of this manager. Default: generated. */
  id?: Key | undefined;
  /** Default `"normal"`. */
  priority?: Priority | undefined;
  /** Goes to the front of its lane. */
  front?: boolean | undefined;
  /** The key for round-robin, the group limits and `channel.group`. */
  group?: Key | undefined;
  /** While a task with this key waits or runs, this call shares its outcome. */
  unique?: Key | undefined;
  /** At most one task with this key waits, and it starts only after a running one has ended. */
  stack?: Key | undefined;
  /**
   * With `stack`: this call's input, `name` and `meta` replace the waiting task's. Default true.
   * If you set it to true, this call's `delay` may also put the task off.
   */
  replace?: boolean | undefined;
  /** Rejects this caller. The task is cancelled when its last caller has left. */
  signal?: AbortSignal | null | undefined;
  /** Overrides the channel's; `Infinity` lifts it. */
  timeout?: Duration | undefined;
  /** Overrides the channel's; `Infinity` lifts it. */
  waitTimeout?: Duration | undefined;
  /** Carried to events. */
  name?: string | undefined;
  /** Carried to events. */
  meta?: unknown;
  /** The task's weight against rates. Default 1. */
  cost?: number | undefined;
  /** How much of `concurrency` it takes. Default 1. */
  slots?: number | undefined;
  /** Not before this time from now, or until the wall clock shows this date. A past time is now. */
  delay?: Duration | Date | undefined;
  /** With `stack`: starts after this much quiet, with the newest input. */
  debounce?: Duration | undefined;
  /** With `debounce`: starts this long after the first call at the latest. */
  maxWait?: Duration | undefined;
  /** With `unique`: the key and its outcome are also held this long from the start. */
  throttle?: Duration | undefined;
  /** Its own `attempts`, alone or in an object. The other fields default to the channel's. */
  retry?: RetryOptions | number | undefined;
}

/** Options for every task of one call, so without those that name a single task. */
export type BulkOptions = Omit<
  TaskOptions,
  "id" | "unique" | "stack" | "replace" | "debounce" | "maxWait" | "throttle"
>;

/** The options of `wrap`. A key may be a function of each call's arguments. */
export interface WrapOptions<Args extends unknown[] = unknown[]> extends Omit<
  TaskOptions,
  "unique" | "stack"
> {
  /** Calls share a result if this gives them one key. A fixed key joins calls with equal arguments. */
  unique?: Key | ((...args: Args) => Key) | undefined;
  /** Of the calls that wait with one key, only the last runs, and all get its result. */
  stack?: Key | ((...args: Args) => Key) | undefined;
}

/** The options of `map`. All but `ordered` apply to each task. */
export interface MapOptions extends BulkOptions {
  /** Results come in input order. Default true; false gives each as it is ready. */
  ordered?: boolean | undefined;
}

/** The options of `pause`. By default it lasts until `resume`. */
export interface PauseOptions {
  /** Resumes after this long. It never shortens a pause that is already on. */
  for?: Duration | undefined;
}

/** The options of `close` and `remove`. */
export interface CloseOptions<Time extends Duration = Duration> {
  /** The time after which all that is left is cancelled. Default: no limit. */
  timeout?: Time | undefined;
  /** False cancels the waiting tasks and lets only the running ones finish. Default true. */
  drain?: boolean | undefined;
  /** The `cause` that cancelled tasks get. Default: a `ChannelClosedError`. */
  reason?: unknown;
}
