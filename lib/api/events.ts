import type { Task } from "./task.js";

/** What a duplicate call brought with it. */
export interface Duplicate<Data = unknown> {
  /** The call's input. */
  readonly data: Data;
  /** The call's `name` option. */
  readonly name: string | undefined;
  /** The call's `meta` option. */
  readonly meta: unknown;
}

/** The events of a channel. A manager emits those of all its channels. */
export interface QueueEvents<Data, Result, Source> {
  /** A task was accepted. */
  queue: [task: Task<Data, Result>];
  /** An attempt starts, or resumes after a suspension. */
  run: [task: Task<Data, Result>];
  /** The task has given up its slot, until one of its steps can go on. */
  suspend: [task: Task<Data, Result>];
  /** The task called `ctx.progress`; the value is `task.progress`. */
  progress: [task: Task<Data, Result>];
  /** An attempt or a step failed with `task.error`, and another will follow. */
  retry: [task: Task<Data, Result>];
  /** The task's function ignored its timeout for `abortGrace`, and its slot was freed. */
  abandon: [task: Task<Data, Result>];
  /** A call joined `task` by its `unique` or `stack` key. */
  duplicate: [task: Task<Data, Result>, duplicate: Duplicate<Data>];
  /** Comes before the `retry` or `failure` that it causes. */
  timeout: [task: Task<Data, Result>];
  /** The task succeeded, with `task.result`. */
  success: [task: Task<Data, Result> & { readonly result: Result }];
  /** The task failed for good, with `task.error`. A listener prevents an unhandled rejection. */
  failure: [task: Task<Data, Result>];
  /** The task was cancelled; `task.error` has the reason as its `cause`. */
  cancel: [task: Task<Data, Result>];
  /** Once for each task, after its `success`, `failure` or `cancel`. */
  done: [task: Task<Data, Result>];
  /** Every slot is taken. */
  saturated: [channel: Source];
  /** Nothing waits any more. */
  empty: [channel: Source];
  /** Nothing waits or runs any more. */
  idle: [channel: Source];
  /** The channel's `rate` or a shared limit has begun to hold its next task. */
  limited: [channel: Source];
  /** That has ceased. */
  unlimited: [channel: Source];
  /** The channel was paused, or its breaker opened. */
  pause: [channel: Source];
  /** The channel is no longer paused. */
  resume: [channel: Source];
  /** Closing is complete. */
  close: [channel: Source];
  /** A listener or a policy function threw. With no listener it is an uncaught exception. */
  error: [error: unknown];
}

export type EventName = keyof QueueEvents<unknown, unknown, unknown>;
