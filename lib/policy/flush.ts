import { Fifo } from "../collections/fifo.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import type { Policy, Shortcut } from "./types.js";

/** `flush()`. A task still waits for its `stack` key: running it twice at once breaks no mere limit. */
export class Flush extends ChannelPolicy implements Policy {
  /** Flushed tasks that haven't been taken, in start order. */
  readonly #queue = new Fifo<TaskRecord>();
  readonly #flushed = new Set<TaskRecord>();

  /** Returns how many tasks will start. */
  flush(): number {
    const { backlog } = this.scheduler;
    for (const task of [...backlog]) {
      if (task.stage === Stage.Delayed) backlog.reschedule(task, undefined);
    }
    let count = 0;
    for (const task of backlog) {
      if (task.stage !== Stage.Ready || this.#flushed.has(task)) continue;
      task.ownDetails().runsPaused ||= this.scheduler.policies.pauses;
      this.#flushed.add(task);
      this.#queue.push(task);
      count++;
    }
    return count;
  }

  shortcut(): Shortcut | undefined {
    const task = this.#queue.at(0);
    if (task === undefined) return undefined;
    const size = this.scheduler.settings.batch?.size ?? 1;
    const companions = this.#queue
      .peek(size)
      .filter((each) => each !== task && this.#flushed.has(each));
    return { task, companions };
  }

  placed(task: TaskRecord): void {
    if (task.stage !== Stage.Ready) this.left(task);
  }

  left(task: TaskRecord): void {
    if (!this.#flushed.delete(task)) return;
    while (this.#queue.size > 0 && !this.#flushed.has(this.#queue.at(0) as TaskRecord)) {
      this.#queue.shift();
    }
  }
}
