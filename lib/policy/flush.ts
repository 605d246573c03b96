import { first } from "../collections/first.js";
import { OrderedMap } from "../collections/ordered-map.js";
import type { Policy, Shortcut } from "../scheduler/policy.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `flush()`. A task still waits for its `stack` key: running it twice at once breaks no mere limit. */
export class Flush extends ChannelPolicy implements Policy {
  /** Flushed tasks that haven't been taken, in start order. */
  readonly #flushed = new OrderedMap<TaskRecord, TaskRecord>();

  /** Returns how many tasks will start. */
  flush(): number {
    const { backlog } = this.scheduler;
    for (const task of [...backlog]) {
      if (task.stage === Stage.Delayed) backlog.reschedule(task, undefined);
    }
    let count = 0;
    for (const task of backlog) {
      if (task.stage !== Stage.Ready || this.#flushed.get(task)) continue;
      task.ownDetails().runsPaused ||= this.scheduler.policies.pauses;
      this.#flushed.set(task, task);
      count++;
    }
    return count;
  }

  shortcut(): Shortcut | undefined {
    if (this.#flushed.size === 0) return undefined;
    const [task, ...companions] = first(this.scheduler.settings.batch?.size ?? 1, this.#flushed);
    return { task: task as TaskRecord, companions };
  }

  placed(task: TaskRecord): void {
    if (task.stage !== Stage.Ready) this.left(task);
  }

  left(task: TaskRecord): void {
    this.#flushed.delete(task);
  }
}
