import type { TaskOptions } from "./options.js";
import type { Given, InChannel, InvokeTarget, StepCalls } from "./steps.js";

/**
 * A task is `"delayed"` during a delay or backoff, and `"suspended"` while its steps wait for a
 * time, an event or a child, or after a `RetryLaterError`. The last three states are final.
 */
export type TaskState =
  "delayed" | "waiting" | "running" | "suspended" | "succeeded" | "failed" | "cancelled";

/** A read-only, live view of one task. */
export interface Task<Data = unknown, Result = unknown> {
  /** The `id` that it was given, or a generated one. No other live task of the manager has it. */
  readonly id: string;
  /** The name of its channel. */
  readonly channel: string;
  /** Where it is now, which in a listener may be later than the event. */
  readonly state: TaskState;
  /** The input: the function itself on a channel without a handler. */
  readonly data: Data;
  /** The label that it was given, for events and errors. */
  readonly name: string | undefined;
  /** The `meta` that it was given. */
  readonly meta: unknown;
  /** As a number; higher starts first. Default 0. */
  readonly priority: number;
  /** The `group` that it was given, as a string. */
  readonly group: string | undefined;
  /** Its `unique` key, as a string. */
  readonly unique: string | undefined;
  /** Its `stack` key, as a string. */
  readonly stack: string | undefined;
  /** Its weight against rates: 1 unless it was given another. */
  readonly cost: number;
  /** How much of `concurrency` it takes: 1 unless it was given more. */
  readonly slots: number;
  /** When its `delay` ends or ended, in milliseconds since the epoch. */
  readonly dueAt: number | undefined;
  /** In milliseconds since the epoch. In memory, only a channel that keeps tasks or is watched notes it. */
  readonly addedAt: number | undefined;
  /** The same for the start of its latest attempt. */
  readonly startedAt: number | undefined;
  /** The same for its end. */
  readonly endedAt: number | undefined;
  /** The number of the latest attempt, from 1. */
  readonly attempt: number;
  /** The last value given to `ctx.progress`. */
  readonly progress: unknown;
  /** Set once the task has succeeded. */
  readonly result: Result | undefined;
  /** Why the task failed or was cancelled; while it waits for a retry, why the attempt failed. */
  readonly error: unknown;
  /** The task that added it as a follow-up, a subtask or a child of `invoke`. */
  readonly parentId: string | undefined;
  /** Returns whether this call ended the task. */
  cancel(reason?: unknown): boolean;
  /** A plain copy of the fields, so that `unfinished` tasks can be saved as they are. */
  toJSON(): Omit<Task<Data, Result>, "cancel" | "toJSON" | Moment | keyof Extras> & Partial<Extras>;
}

export type Moment = "addedAt" | "startedAt" | "endedAt";

/** The fields that a plain copy has only if the task was given them. */
export type Extras = Pick<Task, "unique" | "stack" | "cost" | "slots" | "dueAt">;

/** A native promise of a task's result, with the task's id. */
export type TaskPromise<Result> = Promise<Result> & {
  /** For `get`, `cancel` and `explain`. On Redis, a duplicate's is provisional until Redis answers. */
  readonly id: string;
};

/** What a channel without a handler takes. */
export type TaskFunction<Result = unknown> = (context: Context<TaskFunction>) => Result;

/** A function task where `Input` is a channel's that takes functions; otherwise nothing. */
export type FunctionInput<Input, Result> = [Input, TaskFunction] extends [TaskFunction, Input]
  ? TaskFunction<Result>
  : never;

type Here = TaskOptions & { channel?: undefined };
type Elsewhere = TaskOptions & {
  /** The name of an existing channel of the same manager. Default: this task's. */
  channel: string;
};
type ForFunctions = TaskOptions & {
  /** An existing channel of the same manager that takes functions, or its name. */
  channel:
    | string
    | (InvokeTarget<TaskFunction, unknown> & {
        get(id: string): { data: TaskFunction } | undefined;
      });
};

/** What a running attempt is given. Its members work when destructured. */
export interface Context<Input = unknown> extends StepCalls {
  /** The task's id. */
  readonly id: string;
  /** The task's `name` option. */
  readonly name?: string | undefined;
  /** The task's `group` option. */
  readonly group?: string | undefined;
  /** The task's `meta` option. */
  readonly meta?: unknown;
  /** The number of this attempt, from 1. */
  readonly attempt: number;
  /** Aborts when the task is cancelled or suspended, or the attempt times out. */
  readonly signal: AbortSignal;
  /** Sets `task.progress` and emits `progress`. */
  progress(this: void, value: unknown): void;
  /** Corrects what this start has spent against every rate. Later starts wait for an overspend. */
  setCost(this: void, cost: number): void;

  /** Adds a task that runs in its turn and may outlive this one. */
  followUp<Result>(
    this: void,
    input: TaskFunction<Result> & Input,
    options?: Here,
  ): Task<TaskFunction, Awaited<Result>>;
  followUp(this: void, input: Input, options?: Here): Task<Input>;
  followUp<Result>(
    this: void,
    input: TaskFunction<Result>,
    options: ForFunctions,
  ): Task<TaskFunction, Awaited<Result>>;
  followUp<Other, Result>(
    this: void,
    input: Given<Other>,
    options: TaskOptions & InChannel<Other, Result>,
  ): Task<Other, Result>;
  followUp<Data>(this: void, input: Data, options: Elsewhere): Task<Data>;

  /** Adds a task to await. It may borrow this one's slot, and is cancelled when this one ends. */
  subtask<Result>(
    this: void,
    input: TaskFunction<Result> & Input,
    options?: Here,
  ): TaskPromise<Awaited<Result>>;
  subtask<Result = unknown>(this: void, input: Input, options?: Here): TaskPromise<Result>;
  subtask<Result>(
    this: void,
    input: TaskFunction<Result>,
    options: ForFunctions,
  ): TaskPromise<Awaited<Result>>;
  subtask<Other, Result>(
    this: void,
    input: Given<Other>,
    options: TaskOptions & InChannel<Other, Result>,
  ): TaskPromise<Result>;
  subtask<Result = unknown>(this: void, input: unknown, options: Elsewhere): TaskPromise<Result>;
}
