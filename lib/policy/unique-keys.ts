import type { Policy } from "../scheduler/policy.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ExpiringMap } from "../time/expiring-map.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `unique` and `throttle`. */
export class UniqueKeys extends ChannelPolicy implements Policy {
  readonly #live = new Map<string, TaskRecord>();
  /** Tasks that started less than their `throttle` ago, ended or not. */
  readonly #throttled = new ExpiringMap<TaskRecord>();

  /** The task that a call with this key would join. */
  find(key: string): TaskRecord | undefined {
    return this.#live.get(key) ?? this.#throttled.get(key);
  }

  register(key: string, task: TaskRecord): void {
    this.#live.set(key, task);
  }

  taken(task: TaskRecord): void {
    const { unique, throttle } = task.origin.options;
    if (unique === undefined || throttle === undefined || task.attempt > 1) return;
    this.#throttled.set(unique, task, now() + throttle);
  }

  ended(task: TaskRecord): void {
    const { unique } = task.origin.options;
    if (unique === undefined || this.#live.get(unique) !== task) return;
    this.#live.delete(unique);
    // A cancellation says nothing about the work, so the next caller shouldn't share it.
    if (task.stage === Stage.Cancelled) this.#throttled.delete(unique);
  }
}
