/**
 * `map`, with its source and its consumer. It adds tasks in its own time, so the model hears of
 * each by its `queue` event, as it does of a schedule's.
 */
import { CancelledError, ConfigError } from "channelq";
import { expectTask } from "./adding.js";
import { prepareBulk } from "./bulk.js";
import * as checks from "./checks/map.js";
import { track } from "./checks/outcomes.js";
import { asksTooMuch, checkThrows } from "./checks/refusals.js";
import { noteReadiness } from "./observe.js";

export function map(driver, { on, options: choice, scripts, ordered, source, pace, leavesAfter }) {
  const { ledger } = driver;
  const line = driver.lineAt(on);
  const { call, given, newJob } = prepareBulk(driver, line, "map", choice);
  const mapping = new checks.Mapping(call, line, ordered ?? true);
  const jobs = scripts.map((script) => Object.assign(newJob(script), { mapping }));
  const inputs = sourceOf(driver, mapping, jobs, source);
  const ask = () => driver.storage.run(call, () => line.channel.map(inputs, { ...given, ordered }));
  if (asksTooMuch(line, call.options)) return checkThrows(ledger, ConfigError, ask);
  mapping.iterator = ask();
  ledger.mappings.push(mapping);
  if (call.signal?.aborted) noteAbort(ledger, call.signal);
  const loop = track(consume(driver, mapping, pace, leavesAfter));
  ledger.pending.push(() => {
    checks.checkMappingAtRest(ledger, mapping);
    return !loop.isSettled;
  });
}

/** Leaves a loop from outside, perhaps while it waits for a result. */
export function leaveMap({ ledger }, { loop: choice }) {
  const open = ledger.mappings.filter(({ isOver }) => !isOver);
  if (open.length > 0) leave(ledger, open[choice % open.length]);
}

function leave(ledger, mapping) {
  ledger.note(`the loop over ${mapping.name} is left`);
  checks.noteOver(mapping);
  const outcome = track(mapping.iterator.return());
  ledger.pending.push(() => {
    ledger.require(outcome.value?.done, "leaving a loop over map waits for nothing", mapping);
  });
}

async function consume(driver, mapping, pace, leavesAfter) {
  const { ledger } = driver;
  const hear = driver.callback((answer) => checks.checkAnswer(ledger, mapping, answer));
  for (let turn = 0; ledger.fault === undefined && !ledger.isUndecidable; turn++) {
    if (turn === leavesAfter) driver.callback(leave)(ledger, mapping);
    const wasOver = mapping.isOver;
    mapping.isAsking = true;
    const answer = await mapping.iterator.next().catch((error) => ({ error }));
    mapping.isAsking = false;
    ledger.require(answer.done || !wasOver, "map gives nothing once it is over", mapping);
    hear(answer);
    if (answer.done) return;
    await driver.wait(pace);
  }
}

/** Written by hand, as a generator would hide a `return` that comes during a `next`. */
function sourceOf(driver, mapping, jobs, { pace, throws }) {
  const { ledger } = driver;
  const answer = () => {
    mapping.isPulling = false;
    const job = jobs[mapping.pulled];
    if (job !== undefined) {
      mapping.pulled++;
      mapping.held = job;
      return { done: false, value: job.input };
    }
    mapping.isSourceOpen = false;
    mapping.isExhausted = !throws;
    if (!throws) return { done: true };
    const failure = new Error("The source broke");
    checks.noteInterruption(mapping, (error) => error === failure);
    throw failure;
  };
  const iterator = {
    next() {
      driver.callback(checks.checkPull)(ledger, mapping);
      mapping.isPulling = mapping.isSourceOpen = true;
      return pace === undefined ? answer() : Promise.resolve(driver.wait(pace)).then(answer);
    },
    return() {
      driver.callback(checks.checkSourceClosed)(ledger, mapping);
      mapping.isSourceOpen = false;
      return { done: true };
    },
  };
  return { [pace === undefined ? Symbol.iterator : Symbol.asyncIterator]: () => iterator };
}

/** Call before the signal aborts. A loop whose source has run out hears of it only from a task. */
export function noteAbort(ledger, signal) {
  const isAbort = (error) => error instanceof CancelledError && error.cause === signal.reason;
  for (const mapping of ledger.mappings) {
    if (mapping.signal === signal) checks.noteInterruption(mapping, isAbort, !mapping.isExhausted);
  }
}

/** Call at the `queue` event of an input's task. */
export function acceptMapped(ledger, job) {
  const { mapping } = job;
  // A delay that has just ended has no event.
  for (const entry of ledger.live) noteReadiness(ledger, entry);
  checks.checkAdd(ledger, mapping, job);
  mapping.held = undefined;
  expectTask(ledger, mapping.line, job);
  mapping.entries.push(job.entry);
  return job.entry;
}
