/** What follows from an attempt's outcome, and what keeps a task from having one. */
import { about, ConfigError, QueueError } from "../../errors.js";
import { checkCost } from "../../options/task-options.js";
import { retryDelay } from "../../policy/backoff.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";
import { limitOf } from "../store/format.js";
import { toJson } from "../../stored/values.js";
import { encodeThrown } from "../../stored/thrown.js";
import type { Ending } from "../store/types.js";
import type { Outcome } from "./attempt.js";

export interface Retry extends Pick<Ending, "error" | "timedOut"> {
  delay: number;
  inOrder: boolean;
}

/** No backoff is longer than BullMQ can store. */
const LONGEST_BACKOFF = 1e11;

const failure = (error: unknown): Ending => ({ state: "failed", error: encodeThrown(error) });

/** A getter of the value that was checked may have thrown anything. */
function refusal(error: unknown, task: TaskView): Ending {
  return failure(error instanceof ConfigError ? about(error, task) : error);
}

/** What a retry's functions throw is added to `faults`. */
export function judge(
  parts: Parts,
  task: TaskView,
  outcome: Outcome,
  faults: unknown[],
): Ending | Retry {
  if ("result" in outcome) {
    try {
      const result = toJson(outcome.result, "result", parts.hub.settings.maxPayload);
      return { state: "succeeded", result };
    } catch (error) {
      // The work was done, so it isn't tried again.
      return refusal(error, task);
    }
  }
  const own = task.envelope.retry;
  const retry = { ...parts.settings.retry, ...own };
  const attempts = limitOf(retry.attempts) ?? 1;
  const failed = { error: encodeThrown(outcome.error), timedOut: outcome.timedOut || undefined };
  let delay: number | undefined;
  const warn = (warning: ConfigError): void => {
    parts.events.warn(about(warning, task));
  };
  try {
    const setback = { attempt: task.attempt, error: outcome.error, jitter: Math.random(), warn };
    delay = retryDelay({ ...retry, attempts }, setback);
  } catch (policyError) {
    faults.push(policyError);
  }
  if (delay === undefined) return { state: "failed", ...failed };
  const inOrder = retry.inOrder ?? parts.limits.settings.concurrency === 1;
  return { ...failed, delay: Math.min(Math.ceil(delay), LONGEST_BACKOFF), inOrder };
}

/** The failure of a task that must not be started. */
export function disqualify(parts: Parts, task: TaskView, stalls: number): Ending | undefined {
  if (stalls > parts.hub.settings.maxStalls) {
    const message = `The task lost its worker ${stalls} times, which is more than "maxStalls"`;
    return failure(about(new QueueError("ERR_QUEUE_STALLED", message), task));
  }
  try {
    // Its adder may not have known the rate.
    checkCost({ cost: task.envelope.cost }, parts.limits.settings);
    return undefined;
  } catch (error) {
    return refusal(error, task);
  }
}
