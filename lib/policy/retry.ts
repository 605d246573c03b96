import { time } from "../options/check.js";
import type { RetryOptions } from "../options/types.js";
import type { Attempt } from "../task/attempt.js";
import type { TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ChannelPolicy } from "./channel-policy.js";
import { RetryHold } from "./retry-hold.js";
import type { Policy } from "./types.js";

const FIRST_BACKOFF = 100;
const LONGEST_BACKOFF = 30_000;

/** Exponential and capped, with jitter so that tasks which failed together don't return together. */
function defaultBackoff(attempt: number, jitter: number): number {
  return Math.min(FIRST_BACKOFF * 2 ** (attempt - 1), LONGEST_BACKOFF) * (1 - jitter / 2);
}

/**
 * Milliseconds from a failed attempt to the next, or undefined if there should be none.
 * Throws what `when` or `backoff` throws.
 */
export function retryDelay(
  retry: RetryOptions,
  attempt: number,
  error: unknown,
  jitter: number = Math.random(),
): number | undefined {
  const { attempts, when, backoff } = retry;
  if (attempt >= attempts || (when !== undefined && !when(error))) return undefined;
  if (backoff === undefined) return defaultBackoff(attempt, jitter);
  return typeof backoff === "number" ? backoff : time(backoff(attempt, error), "retry.backoff()");
}

interface Plan {
  readonly error: unknown;
  readonly number: number;
  readonly override: RetryOptions | undefined;
  readonly at: number;
  readonly jitter: number;
  readonly delay: number | undefined;
}

/** `retry`. */
export class Retry extends ChannelPolicy implements Policy {
  /** The items of a batch share a moment and a jitter, so that they return together. */
  readonly #plans = new WeakMap<Attempt, Plan>();

  planRetry(task: TaskRecord, attempt: Attempt, error: unknown): number | undefined {
    const override = task.origin.options.retry;
    const retry = { attempts: 1, ...this.scheduler.settings.retry, ...override };
    let plan = this.#plans.get(attempt);
    if (plan?.number !== task.attempt || plan.error !== error || plan.override !== override) {
      const { at = now(), jitter = Math.random() } = plan ?? {};
      const delay = this.#delay(retry, task.attempt, error, jitter);
      plan = { error, number: task.attempt, override, at, jitter, delay };
      if (attempt.extras?.batch !== undefined) this.#plans.set(attempt, plan);
    }
    if (plan.delay === undefined || task.hasEnded) return undefined;
    this.#keepPlace(task, retry.inOrder);
    return plan.at + plan.delay;
  }

  #delay(retry: RetryOptions, attempt: number, error: unknown, jitter: number): number | undefined {
    try {
      return retryDelay(retry, attempt, error, jitter);
    } catch (policyError) {
      this.scheduler.events.report(policyError);
      return undefined;
    }
  }

  #keepPlace(task: TaskRecord, inOrder: boolean | undefined): void {
    const { settings, policies } = this.scheduler;
    const details = task.ownDetails();
    const hasSerialGroup = settings.groupConcurrency === 1 && task.group !== undefined;
    if (inOrder ?? (hasSerialGroup || settings.concurrency === 1)) {
      details.pin = hasSerialGroup ? "group" : "channel";
      policies.use(RetryHold).hold(task, hasSerialGroup ? task.group : undefined);
    }
    // Behind tasks that the pause stops, a stepped task would never finish.
    if (details.runsPaused && policies.pauses && details.pin !== "channel") details.pin = "step";
  }
}
