/** Each result that passes a pipe is handed over once, by whichever process has that pipe. */
import { remove } from "../../../model/ledger.js";
import { passes, pipedData, SLOW_MAP } from "../declaring.js";
import { now } from "../ledger.js";

/** A file knows a pipe by its target, and by how many were declared into that before it. */
function placeOf(ledger, pipe) {
  const twins = ledger.line(pipe.on).pipes.filter(({ target }) => target === pipe.target);
  return `${pipe.on} ${pipe.target} ${twins.indexOf(pipe)}`;
}

export function carry(ledger, pipe, result, id) {
  if (!passes(pipe, result)) return;
  const data = pipedData(pipe, result, id);
  const job = { data, label: data.name, options: {}, given: {} };
  ledger.handovers.push({ ...job, pipe, result, place: placeOf(ledger, pipe), at: now() });
}

/** Call as a pipe is declared. It takes what an earlier process has left in its place. */
export function claim(ledger, pipe) {
  const place = placeOf(ledger, pipe);
  for (const handover of ledger.handovers.filter((h) => h.isStranded && h.place === place)) {
    remove(ledger.handovers, handover);
    carry(ledger, pipe, handover.result, handover.data.from);
  }
}

/** A result is held up only by a full target, a slow `map`, or a pipe that the code has lost. */
export function checkHandovers(ledger) {
  for (const { pipe, label, at, isStranded } of ledger.handovers) {
    const isMapping = pipe.isSlow && at + SLOW_MAP > now();
    const mayWait = isStranded || isMapping || ledger.line(pipe.target).isFull;
    ledger.require(mayWait, "a result is piped on", { name: label });
  }
}
