/** Pauses, the breaker, and `step`, which gets past both. */
import { isDeepStrictEqual } from "node:util";
import { now } from "../ledger.js";

const openStep = (line) => line.steps.find((step) => step.permits > 0);

function probeAt({ breaker, options }) {
  return breaker.openedAt + (options.breaker?.cooldown ?? Infinity);
}

export function pauseObstacle({ line, passesPause }, lender) {
  if (passesPause || openStep(line)) return undefined;
  if (line.pausedUntil > now() && !(lender && line.isWindingDown)) return "a pause";
  const { openedAt, probe } = line.breaker;
  if (openedAt === undefined) return undefined;
  const passes = probe === undefined ? probeAt(line) <= now() : lender !== undefined;
  return passes ? undefined : "an open breaker";
}

export function closeBreaker(line) {
  line.breaker = { failures: 0, openedAt: undefined, probe: undefined };
}

/** Call as the task enters `state`. */
export function noteBreaker(entry, state) {
  const { line } = entry;
  const { breaker, options } = line;
  if (state === "running") {
    if (probeAt(line) <= now()) breaker.probe ??= entry;
  } else if (entry === breaker.probe) {
    breaker.probe = undefined;
    if (state === "succeeded") closeBreaker(line);
    else if (state !== "cancelled") breaker.openedAt = now();
  } else if (options.breaker && entry.state === "running" && breaker.openedAt === undefined) {
    if (state === "succeeded") breaker.failures = 0;
    if (state === "failed" && ++breaker.failures >= options.breaker.failures) {
      breaker.openedAt = now();
    }
  }
}

/** A batch can be larger than a step's permits once the pause is over, or by a flush. */
export function checkPermits(ledger, entries) {
  const [{ line, flush }] = entries;
  const needed = entries.filter(({ passesPause }) => !passesPause).length;
  if (!(needed > openStep(line)?.permits)) return;
  ledger.require(line.pausedUntil <= now() || flush, "a step starts no more than its count", line);
  // Nothing shows yet which of the items are the step's.
  ledger.isUndecidable = true;
}

export function noteStepStart(entry) {
  const step = openStep(entry.line);
  if (step === undefined || entry.passesPause) return;
  entry.passesPause = true;
  step.permits--;
  step.entries.push(entry);
}

/** A step is over at its first failure, or when its tasks have ended and it can start no more. */
export function noteStepEnd(line, ended = undefined) {
  for (const step of line.steps) {
    if (step.entries.includes(ended) && ended.state !== "succeeded") step.hasFailed = true;
    const isSpent = step.permits === 0 || line.waiting.length === 0;
    step.isOver = step.hasFailed || (isSpent && !step.entries.some((entry) => entry.isLive));
  }
  line.steps = line.steps.filter((step) => !step.isOver);
}

/** Returns true while the step is still to settle. */
export function checkStep(ledger, line, { isOver, hasFailed, entries }, outcome) {
  ledger.require(outcome.isSettled === isOver, "step settles when its tasks have ended", line);
  if (!isOver) return true;
  const results = entries
    .toSorted((a, b) => a.steppedAt - b.steppedAt)
    .map(({ task }) => task.result);
  const isRight = hasFailed
    ? entries.some(({ task }) => task.error !== undefined && task.error === outcome.error)
    : isDeepStrictEqual(outcome.value, results);
  ledger.require(isRight, "step gives its tasks' results in order, or their failure", line);
  return false;
}
