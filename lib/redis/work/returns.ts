import type { Store } from "../store/store.js";
import type { Refusal } from "../store/types.js";
import type { Events } from "../tasks/events.js";
import type { Limits } from "../tasks/limits.js";
import type { Tracker } from "../tasks/tracker.js";
import type { TaskView } from "../tasks/view.js";
import type { Taken } from "./source.js";

/** How long a job in an unknown format is left to workers of a newer release. */
const UNREADABLE_PAUSE = 5000;

interface Needs {
  readonly store: Store;
  readonly tracker: Tracker;
  readonly limits: Limits;
  readonly events: Events;
}

/** Ways to let go of a job that has no outcome. If one fails, the lock lapses to the same effect. */
export class Returns {
  readonly #unreadable = new Set<string>();
  readonly #needs: Needs;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** To the front of its lane. */
  async handBack(task: TaskView, token: string): Promise<void> {
    const {
      store: { jobs },
      limits,
    } = this.#needs;
    // BullMQ starts jobs without a priority before all others.
    if (task.record?.attempt !== undefined && limits.shared.concurrency === 1) {
      await jobs.about(task.key, (job) => job.changePriority({ priority: 0 }));
    }
    await jobs.about(task.key, (job) => job.moveToWait(token));
    await Promise.all([jobs.nudge(), this.#removeIfEnded(task)]);
  }

  /** To the front of its lane, after a time. */
  async postpone(task: TaskView, token: string, { wait, task: record }: Refusal): Promise<void> {
    const { jobs } = this.#needs.store;
    const { due = 0 } = record;
    const until = Date.now() + wait;
    if (!(task.envelope.isUrgent ?? task.record?.isUrgent))
      await jobs.move(task.key, task.priority, 0);
    await jobs.about(task.key, (job) => job.moveToDelayed(until, token));
    await Promise.all([jobs.nudge(), this.#removeIfEnded(task)]);
    // Whoever brought it forward while it was locked could not move it.
    if (task.due < due) await jobs.about(task.key, (job) => job.promote());
  }

  async leaveUnreadable({ key, token, head }: Taken, error: unknown): Promise<void> {
    const { store, events } = this.#needs;
    if (head !== undefined) await store.ledger("release", { key, owner: token });
    await store.jobs.about(key, (job) => job.moveToDelayed(Date.now() + UNREADABLE_PAUSE, token));
    const kind = String(error).replace(key, "");
    if (!this.#unreadable.has(kind)) events.warn(error);
    this.#unreadable.add(kind);
    await store.jobs.nudge();
  }

  /** Whoever cancelled it while it was locked could not remove it. */
  async #removeIfEnded(task: TaskView): Promise<void> {
    const { store, tracker } = this.#needs;
    const { key } = task;
    tracker.apply((await store.ledger("read", { key, after: 0 })).task, task);
    if (task.state === "cancelled" || task.state === "failed") await store.jobs.remove(key);
  }
}
