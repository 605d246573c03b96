/** What one call of `push` or `enqueue` gets back. */
import type { TaskPromise } from "../../api/task.js";
import { cancelled, CancelledError, ChannelClosedError } from "../../errors.js";
import { defer, markHandled, rejection } from "../../platform/promises.js";
import { unwatchSignal, watchSignal } from "../../platform/signals.js";
import { draft, type Draft } from "./drafter.js";
import { cancel } from "./endings.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "./view.js";

export function push(parts: Parts, input: unknown, options: unknown): Promise<TaskView> {
  const task = draft(parts, input, options);
  return parts.isClosed ? rejection(new ChannelClosedError(parts.name)) : add(parts, task);
}

/** Stores the task, and has the caller leave it if the caller's signal aborts. */
export function add(parts: Parts, task: Draft): Promise<TaskView> {
  const { signal } = task.options;
  if (signal === undefined) return parts.intake.submit(task);
  if (signal.aborted) {
    const refusal = rejection(
      cancelled({ channel: parts.name, name: task.options.name }, signal.reason),
    );
    markHandled(refusal);
    return refusal;
  }
  return parts.intake.submit(task).then((stored) => {
    const onAbort = (): void => {
      parts.closing.waitFor(leave(parts, stored, task.key, signal.reason));
    };
    if (signal.aborted) onAbort();
    else watchSignal(signal, onAbort);
    parts.tracker.whenEnded(stored, () => {
      unwatchSignal(signal, onAbort);
    });
    return stored;
  });
}

async function leave(parts: Parts, task: TaskView, caller: string, reason: unknown): Promise<void> {
  const { wasLast } = await parts.store.ledger("leave", { key: task.key, caller });
  if (wasLast === true) await cancel(parts, task, reason);
}

export function enqueue(parts: Parts, input: unknown, options: unknown): TaskPromise<unknown> {
  const task = draft(parts, input, options, { isAwaited: true });
  const { promise, resolve, reject } = defer<unknown>();
  const withId = Object.assign(promise, { id: task.envelope.id ?? task.key });
  const { signal } = task.options;

  const fail = (error: unknown, isTold: boolean): void => {
    if (isTold || error instanceof CancelledError) markHandled(promise);
    if (signal !== undefined) unwatchSignal(signal, onAbort);
    reject(error);
  };
  const onAbort = (): void => {
    fail(
      cancelled({ channel: parts.name, id: withId.id, name: task.options.name }, signal?.reason),
      true,
    );
  };
  const onStored = (stored: TaskView): void => {
    withId.id = stored.id;
    parts.tracker.whenEnded(stored, (unknowable) => {
      if (signal !== undefined) unwatchSignal(signal, onAbort);
      // Closing stands in for the cancellation that it would be in memory.
      if (unknowable !== undefined) fail(unknowable, unknowable instanceof ChannelClosedError);
      else if (stored.state === "succeeded") resolve(stored.result);
      else fail(stored.error, parts.events.hearsFailures);
    });
  };

  if (parts.isClosed) {
    reject(new ChannelClosedError(parts.name));
    return withId;
  }
  if (signal?.aborted === false) watchSignal(signal, onAbort);
  add(parts, task).then(onStored, (error: unknown) => {
    fail(error, false);
  });
  return withId;
}
