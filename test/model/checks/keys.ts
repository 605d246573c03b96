/** `unique` and `stack`: which calls are duplicates, and what a duplicate changes. */
import { now } from "../ledger.js";

/** The task that a call with these options joins. */
export function findOriginal(ledger, line, { unique, stack }) {
  if (stack !== undefined) {
    return line.waiting.find((entry) => entry.options.stack === stack && !entry.attempt);
  }
  if (unique === undefined) return undefined;
  const isThrottled = ({ state, attempts: [first], options, isThrottleOver }) =>
    state !== "cancelled" && !isThrottleOver && first?.startedAt + options.throttle > now();
  return ledger.entries.findLast(
    (entry) =>
      entry.line === line &&
      entry.options.unique === unique &&
      (entry.isLive || isThrottled(entry)),
  );
}

/** When a task is due after a call that debounces it. */
export function debouncedUntil(entry, { debounce, maxWait = entry.options.maxWait ?? Infinity }) {
  const quietAt = Math.min(now() + debounce, entry.addedAt + maxWait);
  return entry.line.align(Math.max(quietAt, entry.addedAt + (entry.options.delay ?? 0)));
}

export function movePriority(ledger, entry, priority) {
  if (entry.ready && priority !== entry.priority) entry.ready.turn = ++ledger.sequence;
  entry.priority = priority;
}

export function join(ledger, entry, job) {
  const { replace, debounce } = job.options;
  job.entry = entry;
  entry.callers.push(job);
  entry.line.counts.duplicates++;
  if (job.signal?.aborted || entry.state !== "waiting") return;
  movePriority(ledger, entry, Math.max(entry.priority, job.priority));
  if (replace || debounce !== undefined) entry.runs = job;
  if (debounce === undefined) return;
  // It may have been ready, unseen, between its own timer and a schedule's of the same moment.
  if (!entry.ready && entry.dueAt <= now()) entry.line.lastHeldAt = now();
  entry.dueAt = debouncedUntil(entry, job.options);
  if (entry.dueAt > now()) entry.flush = undefined;
  if (entry.ready) entry.ready.turn = ++ledger.sequence;
}

/** Every caller has the task's id, and those without a signal have one promise. */
export function checkHandle(ledger, job, handle) {
  const { entry, signal, options } = job;
  ledger.require(handle.id === entry.task.id, "a call gets its task's id", job);
  if (entry.job === job && options.id !== undefined) {
    ledger.require(handle.id === options.id, "a task has the id that it was given", job);
  }
  if (!(handle instanceof Promise)) {
    ledger.require(handle === entry.task, "a call gets its task", job);
  } else if (signal === undefined) {
    ledger.require(handle === (entry.promise ??= handle), "duplicates share a promise", job);
  }
}
