/** Ways to let go of a job that has no outcome. If one fails, the lock lapses to the same effect. */
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";

/** To the front of its lane. */
export async function handBack(parts: Parts, task: TaskView, token: string): Promise<void> {
  const { store } = parts;
  // BullMQ starts jobs without a priority before all others.
  if (task.record?.attempt !== undefined && parts.limits.settings.concurrency === 1) {
    await store.job(task.key, (job) => job.changePriority({ priority: 0 }));
  }
  await store.job(task.key, (job) => job.moveToWait(token));
  await Promise.all([store.nudge(), removeIfEnded(parts, task)]);
}

/** To the front of its lane, after a time. */
export async function postpone(
  parts: Parts,
  task: TaskView,
  token: string,
  wait: number,
): Promise<void> {
  const until = Date.now() + wait;
  await parts.store.move(task.key, task.priority, 0);
  await parts.store.job(task.key, (job) => job.moveToDelayed(until, token));
  await Promise.all([parts.store.nudge(), removeIfEnded(parts, task)]);
}

/** Whoever cancelled it while it was locked could not remove it. */
async function removeIfEnded({ store, tracker }: Parts, task: TaskView): Promise<void> {
  const { key } = task;
  tracker.apply((await store.ledger("read", { key, after: 0 })).task, task);
  if (task.state === "cancelled" || task.state === "failed") {
    await store.bull((queue) => queue.remove(key));
  }
}
