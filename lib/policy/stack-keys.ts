import type { CheckedTaskOptions } from "../options/task-options.js";
import type { Obstacle, Policy } from "../scheduler/policy.js";
import { currentContext } from "../task/origin.js";
import type { TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ChannelPolicy } from "./channel-policy.js";

interface Waiter {
  readonly task: TaskRecord;
  readonly since: number;
  /** The end of its own `delay`, which no debounce shortens. */
  readonly notBefore: number;
}

/** `stack`, `replace`, `debounce` and `maxWait`. */
export class StackKeys extends ChannelPolicy implements Policy {
  /** For each key, the task that hasn't started yet. */
  readonly #waiters = new Map<string, Waiter>();
  /** For each key, the task that has: through its retries, and until its function has returned. */
  readonly #holders = new Map<string, TaskRecord>();

  /** The task that a call with this key would join. */
  find(key: string): TaskRecord | undefined {
    return this.#waiters.get(key)?.task;
  }

  /** Returns when the task is due, given the end of its delay. */
  register(key: string, task: TaskRecord, delayedUntil: number | undefined): number | undefined {
    const since = now();
    const waiter = { task, since, notBefore: delayedUntil ?? since };
    this.#waiters.set(key, waiter);
    return quietAt(waiter, task.origin.options, since) ?? delayedUntil;
  }

  /** Applies a duplicate call to the waiting task. */
  restack(key: string, input: unknown, options: CheckedTaskOptions): void {
    const waiter = this.#waiters.get(key) as Waiter;
    const dueAt = quietAt(waiter, options, now());
    if (dueAt !== undefined || options.replace === true) replaceInput(waiter.task, input);
    if (dueAt !== undefined) this.scheduler.backlog.reschedule(waiter.task, dueAt);
  }

  holds(task: TaskRecord): Obstacle | undefined {
    const { stack } = task.origin.options;
    const holder = stack === undefined ? undefined : this.#holders.get(stack);
    if (holder === undefined || holder === task) return undefined;
    return {
      reason: "key",
      why: "a task with the same stack key is still running",
      blockers: () => [holder],
    };
  }

  taken(task: TaskRecord): void {
    const { stack } = task.origin.options;
    if (stack !== undefined) this.#holders.set(stack, task);
  }

  left(task: TaskRecord): void {
    const { stack } = task.origin.options;
    if (stack !== undefined && this.find(stack) === task) this.#waiters.delete(stack);
  }

  gone(task: TaskRecord): void {
    const { stack } = task.origin.options;
    if (stack === undefined || this.#holders.get(stack) !== task) return;
    this.#holders.delete(stack);
    const waiting = this.find(stack);
    if (waiting !== undefined) this.scheduler.backlog.review(waiting);
  }
}

/** The context and trace go with the input: one request's input must not run as another request. */
function replaceInput(task: TaskRecord, input: unknown): void {
  const { observers } = task.scheduler.hub;
  task.input = input;
  task.origin.context &&= currentContext();
  if (!observers.isWatching) return;
  const trace = observers.stamp(task.channel, undefined)?.trace;
  task.ownDetails().stamp = { ...task.details.stamp, trace };
}

/** When a debounced task is due after a call at `time`; undefined if the call doesn't debounce. */
function quietAt(waiter: Waiter, call: CheckedTaskOptions, time: number): number | undefined {
  if (call.debounce === undefined) return undefined;
  const maxWait = call.maxWait ?? waiter.task.origin.options.maxWait ?? Infinity;
  return Math.max(waiter.notBefore, Math.min(time + call.debounce, waiter.since + maxWait));
}
