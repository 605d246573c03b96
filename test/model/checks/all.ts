/** `all` gives every result in input order, or else its first failure, which cancels the rest. */
import { hasOwnReason } from "./cancelling.js";

/** Call when a task has stopped. Only a cancellation with a reason of its own excuses the rest. */
export function noteGatheredStop(entry) {
  const { job, state } = entry;
  if (job.gathering === undefined) return;
  if (state === "failed" || (state === "cancelled" && hasOwnReason(entry))) {
    for (const each of job.gathering.entries) each.isDoomed = true;
  }
}

/** Returns true while the call is still to settle. */
export function checkGathering(ledger, gathering, { isSettled, value, error }) {
  const { line, entries, refusals } = gathering;
  const require = (isTrue, rule) => ledger.require(isTrue, rule, gathering);
  const failure = line.ended.find((each) => entries.includes(each) && each.state !== "succeeded");
  const isOver = refusals.length > 0 || failure !== undefined || !entries.some((e) => e.isLive);
  require(isSettled === isOver, "all settles at its first failure or its last result");
  if (!isSettled) return true;
  if (refusals.length > 0) {
    const isRefused = refusals.some((refusal) => error instanceof refusal);
    require(isRefused, `all is refused with ${refusals.map(({ name }) => name)}`);
  } else if (failure !== undefined) {
    require(error === failure.task.error, "all rejects with its first failure");
  } else {
    const isInOrder =
      value?.length === entries.length && entries.every(({ task }, i) => task.result === value[i]);
    require(isInOrder, "all gives its results in input order");
  }
  return false;
}
