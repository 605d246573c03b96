/** How tasks end: the first ending that reaches Redis is the outcome, in every process. */
import { about, cancelled, TimeoutError } from "../../errors.js";
import { rejection } from "../../platform/promises.js";
import { LONGEST_TIMER } from "../../time/source.js";
import { delayLeft, limitOf, LONGEST_STAY, newKey } from "../store/format.js";
import { encodeThrown } from "../../stored/thrown.js";
import type { Ending, Finished } from "../store/types.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "./view.js";

/** Resolves with whether this call ended the task. */
export async function finish(parts: Parts, task: TaskView, ending: Ending): Promise<boolean> {
  const isFromOutside = ending.owner === undefined;
  const step = {
    key: task.key,
    envelope: JSON.stringify(task.envelope),
    outline:
      ending.state === "cancelled"
        ? JSON.stringify({ ...task.envelope, data: undefined, meta: undefined })
        : undefined,
    call: isFromOutside ? newKey() : undefined,
    outlast: isFromOutside ? delayLeft(task.due, parts.time) + LONGEST_STAY : undefined,
  };
  return noteFinished(parts, task, await parts.store.ledger("finish", Object.assign(step, ending)));
}

/** Returns whether that request ended the task. */
export function noteFinished(parts: Parts, task: TaskView, reply: Finished): boolean {
  const { task: record, changed = false } = reply;
  task.isHandledHere ||= changed;
  parts.tracker.apply(record, task);
  return changed;
}

/** A running job is locked, so it isn't removed: its worker hears of the outcome, and drops it. */
async function finishFromOutside(parts: Parts, task: TaskView, ending: Ending): Promise<boolean> {
  if (task.hasEnded || !(await finish(parts, task, ending))) return false;
  parts.activity.stir();
  // It has ended whatever comes of this: a worker that meets its job drops it.
  await parts.store
    .bull((queue) => queue.remove(task.key))
    .then(() => noteRemoved(parts, task))
    .catch(parts.warn);
  return true;
}

export async function noteRemoved({ store }: Parts, { key }: TaskView): Promise<void> {
  await store.ledger("removed", { key });
}

export async function cancel(
  parts: Parts,
  task: TaskView,
  reason: unknown,
  only?: "waiting",
): Promise<boolean> {
  const error = encodeThrown(cancelled(task, reason));
  if (!(await finishFromOutside(parts, task, { state: "cancelled", error, only }))) return false;
  await cancelDescendants(parts, task, reason);
  return true;
}

async function cancelDescendants(parts: Parts, task: TaskView, reason: unknown): Promise<void> {
  if (task.record?.isParent !== true) return;
  const endings = (await parts.store.childrenOf(task.key)).map(([channel, key]) =>
    parts.borrow(channel, async (home) => {
      const child = await home.tracker.load(key);
      if (child === undefined || (await cancel(home, child, reason))) return;
      await cancelDescendants(home, child, reason);
    }),
  );
  await Promise.all(endings);
}

export function waitLimitOf(parts: Parts, { envelope }: TaskView): number {
  return limitOf(envelope.waitTimeout) ?? parts.limits.settings.waitTimeout;
}

/** Milliseconds until its `waitTimeout`. */
export function waitLeft(parts: Parts, task: TaskView): number {
  const { due = 0, stamp } = task.envelope;
  return Math.max(due, stamp.addedAt) + waitLimitOf(parts, task) - parts.time;
}

export function waitedTooLong(parts: Parts, task: TaskView): Ending {
  const error = encodeThrown(about(new TimeoutError("wait", waitLimitOf(parts, task)), task));
  return { state: "failed", error, timedOut: true, only: "unstarted" };
}

/** The adder fails the task on time. If the adder has gone, the worker that it reaches does. */
export function watchWait(parts: Parts, task: TaskView): void {
  const left = waitLeft(parts, task);
  if (left > LONGEST_TIMER) return;
  const timer = setTimeout(
    () => {
      stopWaiting();
      if (task.record?.attempt !== undefined) return;
      finishFromOutside(parts, task, waitedTooLong(parts, task)).then(() => {
        raiseIfUnheard(task);
      }, parts.warn);
    },
    Math.max(left, 0),
  );
  const stopWaiting = parts.tracker.whenEnded(task, () => {
    clearTimeout(timer);
  });
}

/** No failure is silent. */
export function raiseIfUnheard(task: TaskView): void {
  if (task.isUnheard) void rejection(task.error);
  task.isUnheard = false;
}
