/**
 * For a journal: a policy whose hooks note which tasks have changed, and that saves those once the
 * change is complete.
 */
import type { CheckedTaskOptions } from "../options/task-options.js";
import type { Details } from "../task/details.js";
import { newOrigin } from "../task/origin.js";
import { AwaitableTask, type TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { momentOf } from "../time/wall-clock.js";
import type { Scheduler } from "./scheduler.js";

/** A live task, without what belongs to its process: callers, signal and async context. */
export interface SavedTask {
  /** Its place in the order, and unless it has an id of its own the number behind its id. */
  readonly rank: number;
  readonly input: unknown;
  readonly options: CheckedTaskOptions;
  readonly details: Partial<
    Pick<
      Details,
      "attempt" | "hadStarted" | "failure" | "dueAt" | "parentId" | "progress" | "times"
    >
  >;
  /** The end of the delay or backoff that it is in, in milliseconds since the epoch. */
  readonly delayedUntil: number | undefined;
}

export function save({ rank, input, origin, runner }: TaskRecord): SavedTask {
  const { attempt, failure, dueAt, parentId, progress, times, due } = origin.details;
  const hadStarted = runner !== undefined || failure !== undefined || origin.details.hadStarted;
  return {
    rank,
    input,
    options: { ...origin.options, signal: undefined },
    details: {
      attempt,
      hadStarted,
      failure,
      dueAt,
      parentId,
      progress,
      times: times && { ...times },
    },
    delayedUntil: due && Date.now() + Math.ceil(due.at - now()),
  };
}

/**
 * Puts a saved task back in the backlog, past every refusal and without an event. One that was
 * running waits again. The registry must have been resumed, and the caller flushes.
 */
export function restore(scheduler: Scheduler, saved: SavedTask): TaskRecord {
  const { rank, input, options, details, delayedUntil } = saved;
  const task = new AwaitableTask(newOrigin(scheduler, undefined, options), input, rank);
  Object.assign(task.ownDetails(), details);
  const dueAt = delayedUntil === undefined ? undefined : momentOf(delayedUntil);
  scheduler.hub.wiring.task(scheduler.policies, options);
  scheduler.registry.add(task);
  scheduler.hooks.arriving?.(task, dueAt);
  scheduler.backlog.add(task, dueAt);
  return task;
}
