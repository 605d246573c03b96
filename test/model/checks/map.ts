/** `map` pulls only so far ahead, gives each outcome in its place, and leaves nothing behind. */
import { limitsForNew } from "../plans.js";
import { isRefusalOpen, refusalsOf } from "./refusals.js";

const hasFailed = (entry) => entry?.state === "failed" || entry?.state === "cancelled";

/** The model of one call of `map`. */
export class Mapping {
  entries = [];
  /** How many inputs the source has given, and how many results the consumer has had. */
  pulled = 0;
  taken = 0;
  /** The job that has been pulled and not yet added. */
  held;
  /** Errors that are no task's: the source's, a refusal or an abort. */
  interruptions = [];
  isPulling = false;
  isSourceOpen = false;
  isExhausted = false;
  /** The consumer waits for `next`. */
  isAsking = false;
  /** The consumer has left, or has been given an error or the end. */
  isOver = false;

  constructor({ name, signal, options }, line, isOrdered) {
    Object.assign(this, { name, signal, options, line, isOrdered });
  }

  /** Its tasks in the order in which the consumer is to hear of them. */
  get lineUp() {
    return this.isOrdered ? this.entries : this.line.ended.filter((e) => e.job.mapping === this);
  }

  get isStopped() {
    return this.isOver || this.interruptions.length > 0 || this.entries.some(hasFailed);
  }

  get dueInterruptions() {
    return this.interruptions.filter(({ after }) => after <= this.taken);
  }

  get lacksRoom() {
    const { line, options } = this;
    return line.isFull || line.isGroupFull(options.group, limitsForNew(line, options.group));
  }

  get window() {
    const { concurrency, batch } = this.line.options;
    return 2 * Math.min(concurrency, 1024) * (batch?.size ?? 1);
  }

  /** The rest are cancelled just before the consumer gets an error. */
  mayCancel(entry) {
    const next = this.lineUp[this.taken];
    const isFailing = (next !== entry && hasFailed(next)) || this.dueInterruptions.length > 0;
    return this.isAsking && isFailing;
  }
}

/** It comes after the results that are already in line. */
export function noteInterruption(mapping, matches, isSure = true) {
  const { lineUp } = mapping;
  const after = lineUp.some(hasFailed) ? lineUp.findIndex(hasFailed) : lineUp.length;
  mapping.interruptions.push({ matches, isSure, after });
}

export function noteOver(mapping) {
  mapping.isOver = true;
  for (const entry of mapping.entries) entry.isDoomed = true;
}

export function checkPull(ledger, mapping) {
  const { pulled, taken, isAsking, window, isStopped, isPulling, held } = mapping;
  ledger.require(!isStopped, "map pulls nothing after a failure or the loop's end", mapping);
  ledger.require(!isPulling && !held, "map adds each input before it pulls the next", mapping);
  // A result may be on its way to the consumer.
  const ahead = pulled - taken - Number(isAsking && mapping.lineUp[taken]?.isLive === false);
  ledger.require(ahead < window, `map pulls at most ${window} ahead`, mapping);
}

export function checkAdd(ledger, mapping, job) {
  const { line, held, isStopped, lacksRoom } = mapping;
  ledger.require(job === held, "map adds each input once", job);
  ledger.require(!isStopped, "map adds nothing after a failure or the loop's end", job);
  ledger.require(!lacksRoom, "map waits for room", job);
  const refusals = refusalsOf(ledger, line, job, undefined, undefined);
  const isAllowed = refusals.length === 0 || isRefusalOpen(line);
  ledger.require(isAllowed, `it is refused with ${refusals.map(({ name }) => name)}`, job);
}

/** A refusal has no event, so this is the first that the model hears of one. */
export function checkSourceClosed(ledger, mapping) {
  const { line, held, isStopped } = mapping;
  if (isStopped) return;
  const refusals = held ? refusalsOf(ledger, line, held, undefined, undefined) : [];
  const isOpen = held !== undefined && isRefusalOpen(line);
  ledger.require(isOpen || refusals.length > 0, "map closes its source only to stop", mapping);
  const isRefusal = (error) => isOpen || refusals.some((refusal) => error instanceof refusal);
  noteInterruption(mapping, (error) => error.name !== "ChannelFullError" && isRefusal(error));
}

export function checkAnswer(ledger, mapping, { done, value, error }) {
  const { taken, pulled, isOver, isExhausted, interruptions } = mapping;
  const next = mapping.lineUp[taken];
  if (done) {
    const isComplete = isExhausted && taken === pulled && !interruptions.some((e) => e.isSure);
    ledger.require(isOver || isComplete, "map ends only when it has given every result", mapping);
  } else if (error === undefined) {
    const isNext = next?.state === "succeeded" && value === next.task.result;
    ledger.require(isNext, "map gives its results in order", mapping);
    mapping.taken++;
    return;
  } else {
    const isInPlace =
      (hasFailed(next) && error === next.task.error) ||
      mapping.dueInterruptions.some(({ matches }) => matches(error));
    ledger.require(isInPlace, `map throws a failure in its place, and not ${error}`, mapping);
  }
  noteOver(mapping);
}

export function checkMappingAtRest(ledger, mapping) {
  const { line, entries, pulled, taken, isStopped, isExhausted, isOrdered } = mapping;
  const require = (isTrue, rule) => ledger.require(isTrue, rule, mapping);
  if (mapping.isOver) require(!mapping.isSourceOpen, "the loop's end closes the source");
  if (mapping.isAsking) {
    const isInterrupted = !isOrdered && mapping.interruptions.some(({ isSure }) => isSure);
    const hasAnswer = mapping.isOver || isInterrupted || mapping.lineUp[taken]?.isLive === false;
    const expectsMore = entries.some(({ isLive }) => isLive) || !(isStopped || isExhausted);
    require(expectsMore && !hasAnswer, "map answers as soon as it can");
  }
  if (isStopped || isExhausted || mapping.isPulling) return;
  if (mapping.held !== undefined) {
    require(mapping.lacksRoom, "an input waits only for room");
    return;
  }
  // A window that has grown is noticed at the next result.
  const hasChanged = line.reconfigured.has("concurrency") || line.reconfigured.has("batch");
  require(pulled - taken >= (hasChanged ? 2 : mapping.window), "map pulls as far as it may");
}
