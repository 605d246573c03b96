/** Each result reaches each target once and in order, or its loss is reported. */
import { remove } from "../ledger.js";

export function noteSuccess(entry) {
  for (const pipe of entry.line.pipes) entry.line.handovers.push({ pipe, from: entry });
}

/** The result that a pipe's `filter` or `map` is being asked about. */
export function findHandover(ledger, pipe, task) {
  const handover = pipe.source.handovers.find(
    (each) => each.pipe === pipe && each.from.task === task && each.job === undefined,
  );
  ledger.require(handover, "a pipe carries only successes, and each once", pipe.source);
  return handover ?? {};
}

export function checkNextInPipe(ledger, job) {
  const { pipe } = job;
  const next = pipe.source.handovers.find((handover) => handover.pipe === pipe);
  ledger.require(next?.job === job, "a pipe keeps its results in order", job);
  remove(pipe.source.handovers, next);
}

export function checkArrivalByPipe(ledger, entry) {
  checkNextInPipe(ledger, entry.job);
  ledger.require(
    entry.line.waiting.length <= entry.line.options.capacity,
    "no pipe overfills",
    entry,
  );
}

/** An `error` event of `source` says that a result was piped into a closed channel. */
export function checkRefusedResult(ledger, source, error) {
  const lost = source.handovers.find(
    ({ job, pipe: { target } }) =>
      job && target.closing?.isOver && error.message.includes(`"${target.name}"`),
  );
  ledger.require(lost, `no error is reported without a cause: ${error}`, source);
  remove(source.handovers, lost);
}

export function checkNoResultIsStuck(ledger, line) {
  for (const { pipe, job, from } of line.handovers) {
    ledger.require(job && pipe.target.isFull, "a result waits only for room in its target", from);
  }
}
