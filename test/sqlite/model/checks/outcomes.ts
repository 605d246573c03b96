/** A task ends once, as its function, its timeouts or a cancellation say, and a success is piped on. */
import { isDeepStrictEqual } from "node:util";
import { remove } from "../../../model/ledger.js";
import { now } from "../ledger.js";
import { carry } from "./pipes.js";
import { waitEndOf } from "./starts.js";

function release(run) {
  const { line } = run.entry;
  if (line.attempts.includes(run)) line.lastFreedAt = now();
  remove(line.attempts, run);
}

export function noteReturn(_ledger, { runs, values }) {
  for (const [index, run] of runs.entries()) {
    if (!run.hasTimedOut) run.value = values[index];
    release(run);
  }
}

export function noteTimeout(ledger, { task }) {
  const entry = ledger.entry(task.id);
  if (entry.state !== "running") return;
  // A subtask has no longer than its parent, and a batch as long as its first item.
  const isDue = entry.run.timeoutAt <= now() || entry.awaiters.length > 0;
  ledger.require(isDue, "a timeout counts from the latest start", entry);
  Object.assign(entry.run, { hasTimedOut: true, value: undefined });
}

export function noteAbandon(ledger, { task }, line) {
  const run = line.attempts.find(({ entry }) => entry.id === task.id);
  for (const each of line.attempts.filter(({ entries }) => entries === run?.entries)) release(each);
}

/** The backoff that a failed attempt has earned, if any. The test fixes the jitter at 1. */
function backoffOf({ line, options, attempt, run }) {
  const retry = { attempts: 1, ...line.options.retry, ...options.retry };
  const { backoff = (number) => 100 * 2 ** (number - 1), when = () => true } = retry;
  if (attempt >= retry.attempts || !when(run.value ?? {})) return undefined;
  return typeof backoff === "number" ? backoff : backoff(attempt);
}

function checkFailedAttempt(ledger, entry) {
  const { run, line } = entry;
  ledger.require(run.hasTimedOut || run.value instanceof Error, "it fails for a reason", entry);
  line.lastFailedAt = now();
}

export function noteRetry(ledger, { task }, line) {
  const entry = ledger.entry(task.id);
  ledger.require(entry.state === "running", "only a running task is retried", entry);
  checkFailedAttempt(ledger, entry);
  const backoff = backoffOf(entry);
  ledger.require(backoff !== undefined, "it has no more attempts than `retry` says", entry);
  Object.assign(entry, { state: "waiting", dueAt: line.align(now() + backoff) });
  entry.failedAttempt = entry.attempt;
  line.counts.retries++;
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
  const { line, state, run, id } = entry;
  const value = state === "running" && !(run.value instanceof Error) && run.value;
  const kept = line.options.keepResult === false ? undefined : value;
  ledger.require(value && isDeepStrictEqual(result, kept), "it has its own result", entry);
  for (const pipe of line.pipes) carry(ledger, pipe, value, id);
}

function checkFailure(ledger, entry, { error }) {
  const { line, run } = entry;
  if (entry.state === "running") {
    checkFailedAttempt(ledger, entry);
    const isOwn = run.hasTimedOut ? error.phase === "run" : error.message === run.value.message;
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
const isOver = ({ entries, number, entry }) =>
  entries.every((each) => !each.isLive || each.failedAttempt >= (each === entry ? number : 1));

export function mustBeCancelled(entry) {
  const hasLeft = (signal) => signal?.aborted && signal.reason === "left";
  return (
    entry.isOrphan ||
    hasCancelledAncestor(entry) ||
    (entry.owner !== undefined && isOver(entry.owner)) ||
    entry.signals.every(hasLeft)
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
    const hasReason = isPicked || mustBeCancelled(entry);
    ledger.require(hasReason, `no task is cancelled without a reason (${error.message})`, entry);
  });
}
