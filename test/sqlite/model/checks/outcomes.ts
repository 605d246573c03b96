/** A task ends once, as its function, its timeouts or a cancellation say, and a success is piped on. */
import { isDeepStrictEqual } from "node:util";
import { remove } from "../../../model/ledger.js";
import { now } from "../ledger.js";
import { hasLeft } from "./callers.js";
import { checkFinished, failuresOf, finishOf, noteMapTimeout, noteResult } from "./finishing.js";
import { checkAbandoned, noteGrace } from "./grace.js";
import { waitEndOf } from "./starts.js";

function release(run) {
  const { line } = run.entry;
  if (line.attempts.includes(run)) line.lastFreedAt = now();
  remove(line.attempts, run);
}

export function noteReturn(ledger, { runs, values }) {
  for (const [index, run] of runs.entries()) {
    if (!run.hasTimedOut) run.value = values[index];
    // One that was handed back is to be repeated, with the subtasks that it has.
    run.hasReturned = run.entry.state === "running";
    ledger.justReturned.push(run);
    noteResult(ledger, run);
    release(run);
  }
}

export function noteTimeout(ledger, { task }) {
  const entry = ledger.entry(task.id);
  if (entry.state !== "running") return;
  if (finishOf(entry)?.calls.size > 0) return noteMapTimeout(ledger, entry);
  // A subtask has no longer than its parent, and a batch as long as its first item.
  const isDue = entry.run.timeoutAt <= now() || entry.awaiters.length > 0;
  ledger.require(isDue, "a timeout counts from the latest start", entry);
  Object.assign(entry.run, { hasTimedOut: true, value: undefined, finish: undefined });
  noteGrace(ledger, entry.run);
}

export function noteAbandon(ledger, { task }, line) {
  const run = line.attempts.find(({ entry }) => entry.id === task.id);
  if (run !== undefined) checkAbandoned(ledger, run);
  line.hasAbandoned = true;
  for (const each of line.attempts.filter(({ entries }) => entries === run?.entries)) release(each);
}

/** The backoff that a failed attempt has earned, if any. The test fixes the jitter at 1. */
function backoffOf({ line, options, attempt, run }) {
  const retry = { attempts: 1, ...line.options.retry, ...options.retry };
  const { backoff = (number) => 100 * 2 ** (number - 1), when = () => true } = retry;
  if (attempt >= retry.attempts || !when(run.value ?? {})) return undefined;
  return typeof backoff === "number" ? backoff : backoff(attempt);
}

/** What may have failed the attempt: errors of its function or of its pipes, and "timeout". */
function causesOf({ hasTimedOut, finish, value }) {
  if (finish !== undefined) return failuresOf(finish);
  return hasTimedOut ? ["timeout"] : [value].filter(Boolean);
}

function checkFailedAttempt(ledger, entry) {
  const { run, line } = entry;
  ledger.require(causesOf(run).length > 0, "it fails for a reason", entry);
  line.lastFailedAt = now();
}

export function noteRetry(ledger, { task }, line) {
  const entry = ledger.entry(task.id);
  ledger.require(entry.state === "running", "only a running task is retried", entry);
  checkFailedAttempt(ledger, entry);
  const backoff = backoffOf(entry);
  ledger.require(backoff !== undefined, "it has no more attempts than `retry` says", entry);
  line.counts.retries++;
  if (finishOf(entry)) {
    Object.assign(finishOf(entry), { retryAt: now() + backoff, hasTimedOut: false });
  } else {
    Object.assign(entry, { state: "waiting", dueAt: line.align(now() + backoff) });
    entry.failedAttempt = entry.attempt;
  }
}

export function noteDone(ledger, { task }, line) {
  const entry = ledger.entry(task.id);
  ledger.require(entry?.isLive, `${task.id} ends once`, line);
  const check = { succeeded: checkSuccess, failed: checkFailure, cancelled: checkCancel };
  check[task.state](ledger, entry, task);
  // It was cancelled before its function was called, and that may never come.
  if (entry.state === "running" && !entry.run.leader) release(entry.run);
  Object.assign(entry, { state: task.state, endedAt: now(), ending: task });
  line.counts[task.state]++;
}

function checkSuccess(ledger, entry, { result }) {
  const { line, state, run } = entry;
  const value = state === "running" && !(run.value instanceof Error) && run.value;
  const kept = line.options.keepResult === false ? undefined : value;
  ledger.require(value && isDeepStrictEqual(result, kept), "it has its own result", entry);
  checkFinished(ledger, entry);
}

function checkFailure(ledger, entry, { error }) {
  const { line, run } = entry;
  if (entry.state === "running") {
    checkFailedAttempt(ledger, entry);
    const isOwn = causesOf(run).some((cause) =>
      cause === "timeout" ? error.phase === "run" : error.message === cause.message,
    );
    ledger.require(isOwn, "it fails with what it threw, or at its timeout", entry);
    ledger.require(backoffOf(entry) === undefined, "it gets all its attempts", entry);
  } else if (error.code === "ERR_QUEUE_STALLED") {
    ledger.require(entry.stalls > ledger.settings.maxStalls, "it may stall so often", entry);
    line.lastFailedAt = now();
  } else if (error.phase === "wait") {
    ledger.require(!run && !(waitEndOf(entry) > now()), "it has all its waitTimeout", entry);
  } else {
    const isNew = entry.addedAt === now() && !entry.hasBeenStored;
    const isRight = isNew && error.code === "ERR_QUEUE_CONFIG" && entry.group !== undefined;
    ledger.require(isRight, `a waiting task doesn't fail with ${error.message}`, entry);
  }
}

const hasCancelledAncestor = ({ ancestor }) =>
  ancestor !== undefined && (ancestor.state === "cancelled" || hasCancelledAncestor(ancestor));

/** An attempt outlives a crash, as its repetition is the same attempt. */
const isOver = ({ batch, hasReturned }) =>
  hasReturned || batch.every(({ entry, number }) => !entry.isLive || entry.failedAttempt >= number);

/** With `sure`, whether it must be cancelled; otherwise whether it may be. */
export function hasReasonToCancel(entry, sure) {
  return (
    entry.isOrphan ||
    hasCancelledAncestor(entry) ||
    (entry.owner !== undefined && isOver(entry.owner) && (!sure || entry.heirs.every(isOver))) ||
    entry.callers.every((caller) => hasLeft(caller, sure))
  );
}

/** Descendants may end before their ancestor does, so the verdict waits for that. */
function checkCancel(ledger, entry, { error }) {
  const { line, id, group, state } = entry;
  const isDropped =
    line.options.overflow === "drop-oldest" && error.cause?.code === "ERR_QUEUE_FULL";
  ledger.pending.push(() => {
    const isCleared = ledger.clearings.some(
      (c) => c.on === line.name && (c.group ?? group) === group,
    );
    const isPicked =
      ledger.doomed.includes(id) || (state === "waiting" && (isCleared || isDropped));
    const hasReason = isPicked || hasReasonToCancel(entry, false);
    ledger.require(hasReason, `no task is cancelled without a reason (${error.message})`, entry);
  });
}
