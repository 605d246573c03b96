/**
 * Keeps the ledger in step with the tasks' public states. Events reach listeners late, so the
 * driver calls `observe` whenever it gets control, and each change is judged before the next.
 */
import { checkCancelled } from "./checks/cancelling.js";
import { checkOutcome, retryOf } from "./checks/outcomes.js";
import { checkPermits, noteBreaker, noteStepEnd, noteStepStart } from "./checks/pausing.js";
import { checkArrivalByPipe, noteSuccess } from "./checks/pipes.js";
import { checkBatch, checkStart, findLender } from "./checks/starts.js";
import { groupLender } from "./checks/limits.js";
import { Attempt, Entry, now, remove } from "./ledger.js";

function seenState({ task, endedUnseen }) {
  if (task === undefined) return endedUnseen ? "cancelled" : "waiting";
  return task.state === "delayed" ? "waiting" : task.state;
}

/** `first` is the task of a `run` event. */
export function observe(ledger, first = undefined) {
  const changed = ledger.live.filter((entry) => seenState(entry) !== entry.state);
  const started = changed.filter((entry) => seenState(entry) === "running");
  // Subtasks are cancelled before their parent ends, and a batch's items end in their order.
  const place = (entry) => (seenState(entry) === "cancelled" ? 0 : (entry.ranAt ?? 0));
  const stopped = changed.filter((entry) => !started.includes(entry));
  stopped.sort((a, b) => place(a) - place(b));
  for (const entry of stopped) noteStop(ledger, entry);
  for (const entry of stopped) if (entry.state === "cancelled") checkCancelled(ledger, entry);

  if (started.length > 0) releaseUncalled(ledger);
  for (const entry of ledger.live) noteReadiness(ledger, entry);
  if (started.length > 0) {
    ledger.require(started.includes(first), "a start is announced at once", started[0]);
    noteStart(ledger, [...new Set([first ?? started[0], ...started])]);
  }
  for (const watch of ledger.watches) watch.hasBeenTrue ||= watch.isTrue();
  for (const line of ledger.lines) discoverPiped(ledger, line);
}

export function accept(ledger, line, job, dueAt = now()) {
  const entry = new Entry(line, job);
  entry.dueAt = line.align(dueAt);
  entry.callers.push(job);
  job.entry = entry;
  for (const list of [line.live, ledger.live, ledger.entries]) list.push(entry);
  return entry;
}

function discoverPiped(ledger, line) {
  if (line.inlets.length === 0 || line.channel.size === line.waiting.length) return;
  const piped = [...line.channel.waiting()].filter(({ data }) => data.job.pipe && !data.job.entry);
  piped.sort((a, b) => a.data.job.number - b.data.job.number);
  for (const task of piped) acceptPiped(ledger, task);
}

export function acceptPiped(ledger, task) {
  const { job } = task.data;
  const entry = accept(ledger, job.pipe.target, job);
  entry.task = task;
  checkArrivalByPipe(ledger, entry);
  noteReadiness(ledger, entry);
}

export function noteReadiness(ledger, entry) {
  if (entry.state !== "waiting" || entry.isBornCancelled) return;
  const { line, options } = entry;
  // At the very moment that it is due, other deadlines may come first.
  if (entry.dueAt > now() || entry.task?.state === "delayed") {
    entry.ready = entry.waitEndsAt = undefined;
    return;
  }
  if (!entry.attempt)
    entry.waitEndsAt ??= now() + (options.waitTimeout ?? line.options.waitTimeout);
  if (entry.ready !== undefined || entry.isHeld) return;
  entry.ready = { at: now(), turn: ++ledger.sequence };
  line.lastReadyAt = now();
}

function noteStart(ledger, entries) {
  const [first] = entries;
  const { line } = first;
  const lender = findLender(ledger, first);
  const attempt = new Attempt(entries);
  checkStart(ledger, entries, lender);
  checkPermits(ledger, entries);
  for (const entry of entries) {
    noteStepStart(entry);
    entry.state = "running";
    entry.attempts.push(attempt);
  }
  checkBatch(ledger, attempt, lender);

  const number = ++ledger.sequence;
  for (const entry of entries) {
    const { group, priority, isPinned, flush } = entry;
    line.turns.push({ number, group, priority, sure: !isPinned && !flush && !lender });
    entry.ready = entry.holds = entry.waitEndsAt = entry.flush = undefined;
    entry.isPinned = false;
  }
  attempt.lane = lender?.lane ?? first.priority;
  attempt.startedAt = now();
  attempt.slot = lender?.slot ?? [];
  attempt.hasSharedSlot = lender !== undefined;
  attempt.groupSlot = groupLender(first, lender)?.groupSlot ?? [];
  for (const list of [attempt.slot, attempt.groupSlot, line.attempts]) list.push(attempt);
  for (const limit of ["rate", "groupRate"]) {
    const { cost, group } = first;
    line.spent[limit].push({ at: now(), cost, group, sure: line.options[limit] !== undefined });
  }
  noteBreaker(first, "running");
  ledger.latest = attempt;
}

function noteStop(ledger, entry) {
  const { line } = entry;
  const state = seenState(entry);
  const wasRunning = entry.state === "running";
  checkOutcome(ledger, entry, state);
  noteBreaker(entry, state);
  entry.state = state;
  if (state === "waiting") return noteRetry(entry);
  entry.wasRunning = wasRunning;
  if (!wasRunning && !entry.ready && entry.dueAt <= now()) line.lastHeldAt = now();
  for (const list of [line.live, ledger.live]) remove(list, entry);
  line.counts[state]++;
  noteStepEnd(line, entry);
  if (state === "succeeded") noteSuccess(entry);
}

function noteRetry(entry) {
  const { line } = entry;
  const { concurrency, groupConcurrency } = line.options;
  const { delay = 0, inOrder } = retryOf(entry) ?? {};
  const hasSerialGroup = groupConcurrency === 1 && entry.group !== undefined;
  line.counts.retries++;
  entry.dueAt = line.align(now() + delay);
  if (inOrder ?? (hasSerialGroup || concurrency === 1)) {
    entry.holds = hasSerialGroup ? "group" : "channel";
  }
  entry.isPinned = entry.holds !== undefined || entry.passesPause;
}

export function release(attempt) {
  const { line, slot, groupSlot } = attempt;
  if (!line.attempts.includes(attempt)) return;
  for (const list of [slot, groupSlot, line.attempts]) remove(list, attempt);
  if (slot.length === 0) line.spent.gap.push({ at: now(), sure: line.options.gap > 0 });
  line.announced.maySaturate = true;
}

/** An attempt that a `run` listener cancelled gives up its slot without a call or an event. */
export function releaseUncalled({ latest }) {
  if (latest !== undefined && latest.context === undefined && !latest.isLive) release(latest);
}
