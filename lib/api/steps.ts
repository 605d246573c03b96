import type { Duration, RetryOptions, TaskOptions } from "./options.js";

/** What a step's function is given. */
export interface StepContext {
  /** The same each time that this step runs, and no other step's. Use it as an idempotency key. */
  readonly key: string;
  /** The number of this try of the step, from 1. */
  readonly attempt: number;
  /** The same as `ctx.signal`. */
  readonly signal: AbortSignal;
}

/** The options of `ctx.step`. */
export interface StepOptions {
  /** Each field overrides that of the task's `retry`. A number is the `attempts`. */
  retry?: RetryOptions | number | undefined;
}

/** The options of `ctx.waitFor`. */
export interface WaitOptions {
  /** The event to wait for. Default: the name of the wait. */
  event?: string | undefined;
  /** How long to wait, counted from the first call. Default: no limit. */
  timeout?: Duration | undefined;
}

/** The options of `ctx.invoke`. A child ends with its parent, so it takes no `signal`. */
export type InvokeOptions = Omit<TaskOptions, "signal">;

/** A channel of the same manager, whose types `ctx.invoke`, `followUp` and `subtask` take. */
export interface InvokeTarget<Data, Result> {
  /** Its name in its manager. */
  readonly name: string;
  /** Only its types are used. */
  enqueue(data: Data): PromiseLike<Result>;
}

/** This spells `NoInfer<Data>`, which TypeScript has only from 5.4. */
export type Given<Data> = [Data][Data extends unknown ? 0 : never];

/** The option of a follow-up or subtask that takes its types from its channel. */
export interface InChannel<Data, Result> {
  /** A channel of the same manager. */
  channel: InvokeTarget<Data, Result>;
}

/** The calls whose outcomes a task remembers, each under a name that is unique in its run. */
export interface StepCalls {
  /** Runs `fn` and stores its result. Once that is stored, `fn` never runs again for this task. */
  step<Result>(
    this: void,
    name: string,
    fn: (step: StepContext) => Result,
    options?: StepOptions,
  ): Promise<Awaited<Result>>;
  /** Resolves at that date, or that long after the first call. The task holds no slot meanwhile. */
  sleep(this: void, name: string, time: Duration | Date): Promise<void>;
  /** Resolves with what `channel.send` brings, or with `undefined` at the timeout. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the sender decides
  waitFor<Value = unknown>(
    this: void,
    name: string,
    options?: WaitOptions,
  ): Promise<{ value: Value } | undefined>;
  /** Adds a child task once, and settles as it does. */
  invoke<Data, Result>(
    this: void,
    name: string,
    channel: InvokeTarget<Data, Result>,
    data: Given<Data>,
    options?: InvokeOptions,
  ): Promise<Result>;
  invoke<Result = unknown>(
    this: void,
    name: string,
    channel: string,
    data: unknown,
    options?: InvokeOptions,
  ): Promise<Result>;
}

/** One entry of `channel.steps`. Times are milliseconds since the epoch. */
export interface StepSummary {
  /** The name that the handler gave it. */
  name: string;
  /** Which call made it: `step`, `sleep`, `waitFor` or `invoke`. */
  kind: "step" | "sleep" | "event" | "child";
  /** A step is `"delayed"` during its backoff. Any other kind is `"waiting"` until it ends. */
  state: "delayed" | "waiting" | "running" | "succeeded" | "failed" | "cancelled";
  /** How many tries of a step have begun. It is 1 for the other kinds. */
  attempts: number;
  /** When it was first called. */
  startedAt: number;
  /** When it got its outcome. */
  endedAt: number | undefined;
  /** What the call resolves with. */
  result: unknown;
  /** What the call rejects with; during a backoff, why the last try failed. */
  error: unknown;
}
