/** When nothing more will happen at this time, the API shows what the ledger holds. */
import { isDeepStrictEqual } from "node:util";
import { now, show } from "../ledger.js";
import { ENDED, LIVE } from "../picture.js";
import { checkAllAreAnswered } from "./answers.js";
import { checkStillFinishing, endBackoff, finishOf, isDeciding } from "./finishing.js";
import { checkGraces } from "./grace.js";
import { hasReasonToCancel } from "./outcomes.js";
import { checkNoneIsMissed } from "./schedules.js";
import { checkWaits } from "./standstill.js";
import { waitEndOf } from "./starts.js";
import { mustLetAnotherRun } from "./suspects.js";

export function requireSame(ledger, actual, expected, what, subject) {
  if (isDeepStrictEqual(actual, expected)) return;
  ledger.require(false, `${what} is\n${show(expected)}, and not\n${show(actual)}`, subject);
}

/** The verdicts that waited for all the events of one stimulus. */
export function checkPending(ledger) {
  for (const check of ledger.pending.splice(0)) check();
  ledger.doomed = [];
  ledger.clearings = [];
  ledger.justReturned = [];
}

export function checkAtRest(ledger, picture) {
  ledger.live.forEach(endBackoff);
  checkAllAreAnswered(ledger);
  checkHandovers(ledger);
  for (const entry of ledger.live) entry.wasSetAside = mustLetAnotherRun(ledger, entry);
  for (const line of ledger.lines) {
    const shown = picture.channels[line.name];
    checkLive(ledger, line, shown);
    checkEnded(ledger, line, shown);
    checkNoneIsMissed(ledger, line);
    checkWaits(ledger, line, shown);
    checkGraces(ledger, line);
    const totals = {
      ...line.counts,
      waiting: line.waiting.length,
      running: shown.stats.running,
      suspended: 0,
    };
    requireSame(ledger, shown.stats, totals, "stats", line);
    const mayBeOpen = line.options.breaker !== undefined && line.lastFailedAt > -Infinity;
    checkGate(ledger, line, {
      ...shown,
      isPaused: shown.isPaused && (line.isPaused || !mayBeOpen),
    });
    for (const group of line.groups.values()) checkGate(ledger, group, shown.groups[group.name]);
  }
  for (const limit of ledger.limits.values()) {
    const { isPaused } = picture.limits[limit.name];
    checkGate(ledger, limit, { isPaused });
  }
}

/** A result is held up only by a full target, or by the turns of a pipe that is catching up. */
function checkHandovers(ledger) {
  for (const { pipe, label, isLate } of ledger.handovers) {
    const mayWait = ledger.line(pipe.target).isFull || (isLate && isDeciding(ledger.line(pipe.on)));
    ledger.require(mayWait, "a result is piped on", { name: label });
  }
}

function checkGate(ledger, gate, { isPaused, available }) {
  requireSame(ledger, isPaused, gate.isPaused, "isPaused", gate);
  const [least, most] = [false, true].map((sure) => Math.max(0, gate.meter.room(sure)));
  const isOff = available < Math.floor(least) || available > most;
  ledger.require(!isOff, `available is from ${least} to ${most}, and not ${available}`, gate);
}

function checkLive(ledger, line, { tasks }) {
  const shown = LIVE.flatMap((state) => tasks[state]);
  const idsOf = (list) => list.map(({ id }) => id).sort();
  requireSame(ledger, idsOf(shown), idsOf(line.live), "the list of live tasks", line);
  for (const task of shown) {
    const entry = ledger.entry(task.id);
    const { data, group, cost, slots, addedAt, given, options, run } = entry;
    entry.priority ??= task.priority;
    const expected = {
      ...{ data, group, cost, slots, addedAt, priority: entry.priority },
      ...{ name: given.name, meta: given.meta, unique: options.unique, stack: options.stack },
      state: entry.state === "waiting" && entry.dueAt > now() ? "delayed" : entry.state,
      ...(entry.state === "running" && { attempt: entry.attempt }),
      progress: entry.progress,
    };
    for (const key in expected) requireSame(ledger, task[key], expected[key], key, entry);
    ledger.require(
      !hasReasonToCancel(entry, true),
      "a task with a reason to be cancelled is",
      entry,
    );
    ledger.require(entry.stalls <= ledger.settings.maxStalls, "it stalls only so often", entry);
    ledger.require(run || !(waitEndOf(entry) <= now()), "none outwaits waitTimeout", entry);
    if (finishOf(entry)) checkStillFinishing(ledger, entry);
    if (entry.state !== "running" || finishOf(entry)) continue;
    const isAtWork = run.isCalled && run.value === undefined && run.timeoutAt > now();
    ledger.require(isAtWork, "a running task's function is at work, within its timeout", entry);
  }
}

/** One ended task is kept for each id. Beyond `retention` it is left to the reopening checks. */
function checkEnded(ledger, line, { tasks }) {
  const ended = line.entries.filter(({ isLive }) => !isLive);
  const shown = ENDED.flatMap((state) => tasks[state]);
  for (const task of shown) {
    const isKept = ({ ending, isRerun }) => !isRerun && isDeepStrictEqual(task, ending);
    if (ended.some(isKept)) continue;
    const entry = ended.findLast(({ id, isRerun }) => id === task.id && !isRerun);
    requireSame(ledger, task, entry?.ending, `the ended task ${task.id}`, line);
  }
  for (const entry of ended) {
    const isDue = !entry.isRerun && entry.endedAt + ledger.settings.retention > now();
    const isShown = shown.some(({ id }) => id === entry.id);
    ledger.require(!isDue || isShown || entry.options.id, "an ended task is kept", entry);
  }
}
