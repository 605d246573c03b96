/** `history` and `keepFailed`: which ended tasks are kept, and their times. */
import { now } from "../ledger.js";

const newest = (entries, count) => entries.slice(Math.max(entries.length - count, 0));

const endedCount = ({ counts }) => counts.succeeded + counts.failed + counts.cancelled;

function trim({ keeping }) {
  const { history, keepFailed } = keeping.options;
  keeping.recent = newest(keeping.recent, history);
  const failed = keeping.kept.filter(({ state }) => state === "failed");
  const spared = [...keeping.recent, ...newest(failed, keepFailed)];
  keeping.kept = keeping.kept.filter((entry) => spared.includes(entry));
}

function forget({ keeping }, id) {
  for (const list of ["kept", "recent"]) {
    keeping[list] = keeping[list].filter(({ task }) => task.id !== id);
  }
}

/**
 * Only `done` events tell the order in which tasks ended, and a listener may act before they have
 * all come. So each act waits for those of the tasks that had ended by then.
 */
function catchUp({ keeping: { acts }, ended }) {
  while (acts[0]?.after <= ended.length) acts.shift().act();
}

function inTurn(line, act) {
  line.keeping.acts.push({ after: endedCount(line), act });
  catchUp(line);
}

/** Call at a task's `done` event. */
export function noteDone(entry) {
  const { line, task } = entry;
  forget(line, task.id);
  for (const list of [line.keeping.kept, line.keeping.recent]) list.push(entry);
  trim(line);
  catchUp(line);
}

/** Call after the options have changed. */
export function noteKeepingOptions(line) {
  const { options } = line;
  inTurn(line, () => {
    line.keeping.options = options;
    trim(line);
  });
}

/** Call before a rerun. The old task goes after any that the new one ends by its arrival. */
export function noteRerun({ line, task }) {
  line.keeping.acts.push({ after: undefined, act: () => forget(line, task.id) });
}

/** Call when all the tasks that have ended are counted. */
export function noteEndings(line) {
  for (const act of line.keeping.acts) act.after ??= endedCount(line);
  catchUp(line);
}

/** `found` is what `get` gives for an id that no live task of the channel has. */
export function checkKept(ledger, line, id, found) {
  inTurn(line, () => {
    const kept = line.keeping.kept.find(({ task }) => task.id === id);
    ledger.require(found === kept?.task, "get finds just what history and keepFailed keep", line);
  });
}

/** Only a channel that keeps tasks at that moment notes it. */
export function noteMoment({ line: { options }, times }, moment) {
  if (options.history > 0 || options.keepFailed > 0) times[moment] = now();
}

export function checkTimes(ledger, line) {
  for (const entry of [...line.live, ...line.keeping.kept]) {
    for (const moment of ["addedAt", "startedAt", "endedAt"]) {
      const time = entry.times[moment];
      if (entry.task[moment] !== time) ledger.require(false, `${moment} is ${time}`, entry);
    }
  }
}
