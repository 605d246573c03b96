import { NOT_IN_HEAP } from "../collections/heap.js";
import type { Stamp } from "../observe/types.js";
import type { CheckedTaskOptions } from "../options/task-options.js";
import type { Deadline } from "../time/deadlines.js";
import type { Attempt } from "./attempt.js";
import type { Caller } from "./callers.js";
import type { TaskRecord } from "./record.js";

const NO_OPTIONS: CheckedTaskOptions = {};

/** The state that only some tasks need. A task gets its own when one of these is first set. */
export interface Details {
  readonly options: Readonly<CheckedTaskOptions>;
  priority: number;
  attempt: number;
  progress: unknown;
  stamp: Stamp | undefined;
  /** Set from a failed attempt until the next one starts. */
  failure: { readonly error: unknown } | undefined;

  /**
   * Puts a retry ahead of every priority: within its group, or in the whole channel. A stepped
   * task's retry comes second only to one that holds the channel.
   */
  pin: "group" | "step" | "channel" | undefined;
  /** Picked by `step` or `flush`: its retries and subtasks run although the channel is paused. */
  runsPaused: boolean;
  heapIndex: number;
  /** Set while the task is delayed. */
  due: Deadline | undefined;
  waitDeadline: Deadline | undefined;
  /** An attempt that the task has left, and whose function may still be running. */
  unreturned: Attempt | undefined;

  /** The calls that added or joined the task, less those whose signal has aborted. */
  interested: number;
  /** The callers that don't share the task's promise. */
  callers: Set<Caller> | undefined;

  parentId: string | undefined;
  /** The nearest live ancestor, so that cancelling it reaches past the ended ones between. */
  ancestor: TaskRecord | undefined;
  /** The tasks whose `ancestor` this one is. */
  descendants: Set<TaskRecord> | undefined;
  /** The attempts that await it as a subtask. */
  awaiters: Attempt[] | undefined;
}

/** A literal, for the same reason as `newOrigin`. */
export function newDetails(options: CheckedTaskOptions = NO_OPTIONS): Details {
  return {
    options,
    priority: options.priority ?? 0,
    attempt: 1,
    progress: undefined,
    stamp: undefined,
    failure: undefined,
    pin: undefined,
    runsPaused: false,
    heapIndex: NOT_IN_HEAP,
    due: undefined,
    waitDeadline: undefined,
    unreturned: undefined,
    interested: 1,
    callers: undefined,
    parentId: undefined,
    ancestor: undefined,
    descendants: undefined,
    awaiters: undefined,
  };
}

/** Shared, and never written. */
export const NO_DETAILS = newDetails();
