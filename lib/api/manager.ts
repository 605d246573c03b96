/** What every manager has, so that a service is written once. Await each verb. */
import type {
  BatchReturn,
  ChannelStats,
  Group,
  GroupSummary,
  ItemResult,
  Limit,
  ManagerStats,
} from "./channel.js";
import type { Duplicate, QueueEvents } from "./events.js";
import type { Explanation } from "./explanation.js";
import type { Health } from "./health.js";
import type { ListOptions, Page, RerunOptions } from "./listing.js";
import type { Middleware } from "./middleware.js";
import type * as options from "./options.js";
import type { Failure, FailurePipeOptions, InputOf, PipeTarget } from "./pipe.js";
import type { Schedule, ScheduleOptions, When } from "./schedule.js";
import type * as schemas from "./schema.js";
import type { Given, InChannel, StepSummary } from "./steps.js";
import type { Context, Task, TaskPromise } from "./task.js";
import type { TaskUpdate, WatchOptions } from "./watching.js";

type Awaitable<Value> = Value | Promise<Value>;

/** Channels' names, each with the signature of its handler. */
export type ChannelMap<Channels> = Record<keyof Channels, (data: never, context: never) => unknown>;

export type DataOf<Fn> = Fn extends (data: infer Data, context: never) => unknown ? Data : never;
export type ReturnOf<Fn> = Fn extends (data: never, context: never) => infer Value
  ? Awaited<Value>
  : never;
export type Undeclared<Name, Channels> = Name extends keyof Channels ? never : Name;

type CommonLimit =
  | "concurrency"
  | "rate"
  | "paused"
  | "timeout"
  | "waitTimeout"
  | "abortGrace"
  | "retry"
  | "keepFailed"
  | "groupConcurrency"
  | "groupRate"
  | "groupCapacity"
  | "limits"
  | "breaker"
  | "capacity";

/** The options that `configure` can change on any channel. */
export type CommonLimits = Pick<options.ChannelLimits, CommonLimit>;

export interface CommonChannelOptions
  extends CommonLimits, Pick<options.ChannelOptions, "keepResult" | "order"> {}

/** The options of a channel that runs tasks, on any manager. */
export interface CommonHandlerOptions<Data, Returned> extends CommonChannelOptions {
  /** Runs each task. */
  handler: (data: Data, context: HandlerContext<Data>) => Returned;
  /** Only for a handler that takes an array. */
  batch?: undefined;
}

/** The options of a channel whose handler takes an array of tasks' data, on any manager. */
export interface CommonBatchHandlerOptions<Data, Returned> extends CommonChannelOptions {
  /** Returns nothing, or one result for each item, where an `Error` fails that item alone. */
  handler: (items: Data[], context: HandlerContext<Data>) => Returned;
  /** When a batch starts, and how large it may be. On Redis, one call gets at most 1,000 items. */
  batch: options.BatchOptions;
}

/** The options of a task, on any manager. */
export interface CommonTaskOptions extends Omit<options.TaskOptions, "retry"> {
  /** Each field overrides that of the channel's `retry`. Functions can't be stored. */
  retry?:
    | (Pick<options.RetryOptions, "attempts" | "inOrder"> & {
        backoff?: options.Duration | undefined;
      })
    | number
    | undefined;
}

export type CommonBulkOptions = Pick<CommonTaskOptions, keyof options.BulkOptions>;
type CloseOptions = Omit<options.CloseOptions, "drain"> & { drain?: false | undefined };

/** A task of any manager. */
export interface ManagedTask<Data = unknown, Result = unknown> extends Omit<
  Task<Data, Result>,
  "cancel"
> {
  /** Gives whether this call ended the task. */
  cancel(reason?: unknown): Awaitable<boolean>;
}

/** The context that every manager gives a handler. Its members work when destructured. */
export interface HandlerContext<Data = unknown> extends Omit<Context, "followUp" | "subtask"> {
  /** Adds a task that runs in its turn and may outlive this one. */
  followUp(
    this: void,
    input: Data,
    options?: CommonTaskOptions & { channel?: undefined },
  ): Awaitable<ManagedTask<Data>>;
  followUp<Other, Result>(
    this: void,
    input: Given<Other>,
    options: CommonTaskOptions & InChannel<Other, Result>,
  ): Awaitable<ManagedTask<Other, Result>>;
  followUp<Other>(
    this: void,
    input: Other,
    options: CommonTaskOptions & { channel: string },
  ): Awaitable<ManagedTask<Other>>;
  /** Adds a task in another channel, to await. It is cancelled when this one ends. */
  subtask<Other, Result>(
    this: void,
    input: Given<Other>,
    options: CommonTaskOptions & InChannel<Other, Result>,
  ): TaskPromise<Result>;
  subtask<Result = unknown>(
    this: void,
    input: unknown,
    options: CommonTaskOptions & { channel: string },
  ): TaskPromise<Result>;
}

/** A group, or a shared limit, of a manager that stores its tasks: each member gives a promise. */
export type Promised<Members> = {
  readonly [Name in keyof Members]: Name extends "name"
    ? Members[Name]
    : Members[Name] extends (...args: infer Args) => infer Value
      ? (...args: Args) => Promise<Value>
      : Promise<Members[Name]>;
};

/** The core's events, with another kind of task. */
export type EventsOf<Data, Result, Source, Kind> = Record<
  | "queue"
  | "run"
  | "suspend"
  | "progress"
  | "retry"
  | "abandon"
  | "timeout"
  | "failure"
  | "cancel"
  | "done",
  [task: Kind]
> &
  Pick<
    QueueEvents<Data, Result, Source>,
    "saturated" | "empty" | "idle" | "pause" | "resume" | "close" | "error"
  > & {
    /** A call joined `task` by its `unique` or `stack` key. */
    duplicate: [task: Kind, duplicate: Duplicate<Data>];
    /** The task succeeded, with `task.result`. */
    success: [task: Kind & { readonly result: Result }];
  };

type Events<Data, Result> = EventsOf<
  Data,
  Result,
  ManagedChannel<Data, Result>,
  ManagedTask<Data, Result>
>;

/** Only with two signatures does the compiler take each emitter's own generic one for this. */
interface Subscribe<Table, Self> {
  (event: "error", listener: (error: unknown) => unknown): Self;
  <Name extends keyof Table>(
    event: Name,
    listener: (...args: Extract<Table[Name], unknown[]>) => unknown,
  ): Self;
}

/** What a manager and its channels both have. */
interface Controls<Data, Result> extends AsyncDisposable {
  /** Adds a listener. */
  on: Subscribe<Events<Data, Result>, this>;
  /** Adds a listener for the next such event only. */
  once: Subscribe<Events<Data, Result>, this>;
  /** Removes a listener. */
  off: Subscribe<Events<Data, Result>, this>;
  /** Removes the listeners of one event, or of all. */
  removeAllListeners(event?: keyof Events<Data, Result>): this;
  /** How many listeners the event has. */
  listenerCount(event: keyof Events<Data, Result>): number;

  /** A live task, or an ended one for as long as it is kept. */
  get(id: options.Key): Awaitable<ManagedTask<Data, Result> | undefined>;
  /** Why a waiting task is not running; undefined for any other. */
  explain(id: options.Key): Awaitable<Explanation | undefined>;
  /** Gives whether it ended a task. */
  cancel(id: options.Key, reason?: unknown): Awaitable<boolean>;
  /** Stops new starts. Running tasks go on. */
  pause(options?: options.PauseOptions): Awaitable<void>;
  /** Ends a pause, and closes an open breaker. */
  resume(): Awaitable<void>;
  /** Resolves when nothing waits or runs. */
  onIdle(): Promise<void>;
  /** Resolves when no slot is taken, whatever waits. */
  onNoneRunning(): Promise<void>;
  /** In memory it works the waiting tasks off; a manager that stores them leaves them stored. */
  close(options?: CloseOptions): Promise<{ unfinished: ManagedTask<Data, Result>[] }>;
}

interface PipeOptions<Data, Result, Output = unknown> {
  /** Makes the target's input. A promise is awaited. Default: the result itself. */
  map?:
    ((result: Result, task: ManagedTask<Data, Result>) => Output | PromiseLike<Output>) | undefined;
  /** Picks the results to pass on. It sees them before `map`. A promise is awaited. */
  filter?:
    | ((result: Result, task: ManagedTask<Data, Result>) => boolean | PromiseLike<boolean>)
    | undefined;
}

/** A channel of any manager. Each member is that of `Channel`. */
export interface ManagedChannel<Data = unknown, Result = unknown>
  extends Controls<Data, Result>, PipeTarget<Data> {
  /** Its name in its manager. */
  readonly name: string;
  /** A frozen copy, with the defaults filled in. On Redis, as this process last heard. */
  readonly options: Pick<
    options.OptionsInForce,
    CommonLimit | "order" | "handler" | "schema" | "keepResult" | "batch"
  >;
  /** The present limit on slots. On Redis it is for all processes, as this one last heard. */
  readonly concurrency: number;
  /** Waiting and delayed tasks. */
  readonly size: Awaitable<number>;
  /** Slots taken. On Redis, in all processes. */
  readonly running: Awaitable<number>;
  /** How many tasks of cost 1 the `rate` would let start now; `Infinity` without one. */
  readonly available: Awaitable<number>;
  /** By `pause`, or by an open breaker. */
  readonly isPaused: Awaitable<boolean>;
  /** Whether nothing waits or runs. */
  readonly isIdle: Awaitable<boolean>;
  /** True from this process's call of `close`. */
  readonly isClosed: boolean;
  /** Those that this process has declared, and that have not stopped. */
  readonly schedules: Schedule[];

  /** Adds a task and returns a promise of its result. A closed or full channel rejects it. */
  enqueue(data: Data, options?: CommonTaskOptions): TaskPromise<Result>;
  /** Adds a task and gives it, once any store has it. A refusal throws or rejects, so await it. */
  push(data: Data, options?: CommonTaskOptions): Awaitable<ManagedTask<Data, Result>>;
  /** Results in input order. The first failure rejects, and cancels the rest. */
  all(inputs: Iterable<Data>, options?: CommonBulkOptions): Promise<Result[]>;
  /** Results of inputs that are pulled as they are needed. Leaving the loop cancels the rest. */
  map(
    inputs: Iterable<Data> | AsyncIterable<Data>,
    options?: CommonBulkOptions & { ordered?: boolean | undefined },
  ): AsyncIterableIterator<Result>;
  /** Moves a waiting task to another lane. Gives whether such a task waits. */
  setPriority(id: options.Key, priority: options.Priority): Awaitable<boolean>;
  /** One task's state: the present one, then changes, then its end. A slow reader skips to the newest. */
  watch(id: options.Key, options?: WatchOptions): AsyncIterableIterator<TaskUpdate<Result>>;
  /** Ends a task's delay, backoff or sleep. Gives whether there was one. */
  runNow(id: options.Key): Awaitable<boolean>;
  /** Cancels the waiting and delayed tasks that `filter` picks, or all. Gives how many. */
  clear(filter?: (task: ManagedTask<Data, Result>) => boolean): Awaitable<number>;
  /** Reads the whole backlog: the ready tasks in the order that they would start, then the rest. */
  waiting(): Awaitable<Iterable<ManagedTask<Data, Result>>>;
  /** A page of one state's tasks: live ones in the order that they start, ended ones newest first. */
  list(options: ListOptions): Awaitable<Page<ManagedTask<Data, Result>>>;
  /** Adds a kept failed or cancelled task again, and forgets it. Undefined if there is none. */
  rerun(
    id: options.Key,
    options?: RerunOptions<Data>,
  ): Awaitable<ManagedTask<Data, Result> | undefined>;
  /** Brings an event to a task's `ctx.waitFor`. Gives whether a live task took it. */
  send(id: options.Key, event: string, value?: unknown): Awaitable<boolean>;
  /** A task's steps, in the order of their first calls. Undefined if there is no such task. */
  steps(id: options.Key): Awaitable<StepSummary[] | undefined>;
  /** Drops an ended task. Gives whether it was kept. */
  forget(id: options.Key): Awaitable<boolean>;
  /** Adds a task at each occurrence, until it is stopped or the channel closes. */
  schedule(
    name: string,
    when: When,
    data: Data,
    options?: ScheduleOptions<CommonTaskOptions>,
  ): Schedule;
  /** One group's counts and controls. It need not have tasks. */
  group(name: options.Key): Group | Promised<Group>;
  /** The groups with the most tasks, largest first: at most `limit`, by default 20. */
  groups(options?: { limit?: number | undefined }): Awaitable<GroupSummary[]>;
  /** What waits and runs now, and totals so far. On a file or Redis, the totals outlive a restart. */
  stats(): Awaitable<ChannelStats>;
  /** Changes limits live. An option given as `undefined` returns to its default. */
  configure(options: CommonLimits & { batch?: options.BatchOptions }): Awaitable<void>;
  /** Resolves when nothing waits. Tasks may still be running. */
  onEmpty(): Promise<void>;
  /** Resolves when `size` is below `capacity`, or the channel closes. It reserves no place. */
  onRoom(): Promise<void>;
  /** Makes each result the input of a task in `target`, and returns `target`. */
  pipe<Target extends PipeTarget<never>>(
    target: Target,
    options: FailurePipeOptions<ManagedTask<Data, Result>, InputOf<Target>> & { map: object },
  ): Target;
  pipe<Target extends PipeTarget<Failure<Data>>>(
    target: Target,
    options: FailurePipeOptions<ManagedTask<Data, Result>> & { map?: undefined },
  ): Target;
  pipe<Target extends PipeTarget<never>>(
    target: Target,
    // eslint-disable-next-line @typescript-eslint/unified-signatures -- a union would leave `map` untyped
    options: PipeOptions<Data, Result, InputOf<Target>> & { map: object },
  ): Target;
  pipe<Target extends PipeTarget<Result>>(
    target: Target,
    options?: PipeOptions<Data, Result> & { map?: undefined },
  ): Target;
  /** Removes the pipes into `target`, or all. */
  unpipe(target?: PipeTarget<never>): this;
}

/** Any manager. A verb that is asynchronous on one of them gives a value or a promise. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- no channel is declared
export interface Manager<Channels extends ChannelMap<Channels> = {}> extends Controls<
  unknown,
  unknown
> {
  /** The channels that it has opened, in that order. */
  readonly channels: ManagedChannel[];

  /** Gets or opens a channel. */
  channel<Name extends keyof Channels & string>(
    name: Name,
    options?: Partial<
      CommonHandlerOptions<
        DataOf<Channels[Name]>,
        ReturnOf<Channels[Name]> | PromiseLike<ReturnOf<Channels[Name]>>
      >
    > &
      schemas.DeclaredSchema<DataOf<Channels[Name]>>,
  ): ManagedChannel<DataOf<Channels[Name]>, ReturnOf<Channels[Name]>>;
  channel<Name extends keyof Channels & string>(
    name: Name,
    options: CommonBatchHandlerOptions<DataOf<Channels[Name]>, BatchReturn> &
      schemas.DeclaredSchema<DataOf<Channels[Name]>>,
  ): ManagedChannel<DataOf<Channels[Name]>, ReturnOf<Channels[Name]>>;
  channel<
    Schema extends schemas.StandardSchema,
    Returned extends BatchReturn,
    Name extends string = string,
  >(
    name: Undeclared<Name, Channels> | undefined,
    options: CommonChannelOptions &
      schemas.SchemaBatchHandler<Schema, HandlerContext<schemas.SchemaInput<Schema>>, Returned>,
  ): ManagedChannel<schemas.SchemaInput<Schema>, ItemResult<Awaited<Returned>>>;
  channel<Schema extends schemas.StandardSchema, Returned, Name extends string = string>(
    name: Undeclared<Name, Channels> | undefined,
    options: CommonChannelOptions &
      schemas.SchemaHandler<Schema, HandlerContext<schemas.SchemaInput<Schema>>, Returned>,
  ): ManagedChannel<schemas.SchemaInput<Schema>, Awaited<Returned>>;
  channel<Schema extends schemas.StandardSchema, Name extends string = string>(
    name: Undeclared<Name, Channels> | undefined,
    options: CommonChannelOptions & schemas.SchemaAlone<Schema>,
  ): ManagedChannel<schemas.SchemaInput<Schema>>;
  channel<Data, Returned extends BatchReturn, Name extends string = string>(
    name: Undeclared<Name, Channels> | undefined,
    options: CommonBatchHandlerOptions<Data, Returned>,
  ): ManagedChannel<Data, ItemResult<Awaited<Returned>>>;
  channel<Data, Returned, Name extends string = string>(
    name: Undeclared<Name, Channels> | undefined,
    options: CommonHandlerOptions<Data, Returned>,
  ): ManagedChannel<Data, Awaited<Returned>>;
  channel<Name extends string>(
    name?: Undeclared<Name, Channels>,
    options?: CommonChannelOptions & { handler?: undefined; batch?: undefined },
  ): ManagedChannel;

  /** Gets or creates a limit that channels share. */
  limit(name: string, options?: options.LimitOptions): Limit | Promised<Limit>;
  /** Wraps each run of every task in this process. The first that is added is the outermost. */
  use(middleware: Middleware<ManagedTask>): this;
  /** Whether this manager has a channel of that name. */
  has(name: string): boolean;
  /** Closes the channel, then forgets it. */
  remove(name: string, options?: CloseOptions): Promise<{ unfinished: ManagedTask[] }>;
  /** Totals, and the figures of each channel. */
  stats(): Awaitable<ManagerStats>;
  /** Whether any store works and tasks are being worked off, and what to do if not. It never rejects. */
  health(): Awaitable<Health>;
}
