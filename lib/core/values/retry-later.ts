import { delay as checkDelay } from "../../api/checks/check.js";
import type { Duration } from "../../api/options.js";

/** Every copy of the library has this same symbol, while each has a class of its own. */
const RETRY_LATER = Symbol.for("channelq.retryLater");

/** Some 300 years. Every store can hold a time that far away. */
const LONGEST = 1e13;

/** Puts its task or step back for a time, with the slot free. It spends no attempt, and is no failure. */
export class RetryLaterError extends Error {
  static {
    // The name is on the prototype, since a field would hide a subclass's getter or inherited name.
    Object.defineProperties(this.prototype, {
      name: { value: "RetryLaterError", writable: true, configurable: true },
      [RETRY_LATER]: { value: true },
    });
  }

  /** In milliseconds. */
  readonly delay: number;

  /** Takes a length of time or a date. One in the past is now. */
  constructor(delay: Duration | Date, options?: { cause?: unknown }) {
    const checked = checkDelay(delay, "delay");
    const time = typeof checked === "number" ? checked : Number(checked) - Date.now();
    const bounded = Math.min(Math.max(Math.ceil(time), 0), LONGEST);
    super(`Try again in ${bounded} ms`, options);
    this.delay = bounded;
  }
}

/**
 * Undefined unless it is a `RetryLaterError`, of this or another copy of the library. `isFinal` says
 * that its cause is a step's stored error, which each later run would only get again. It is then an
 * ordinary error from here on, also to a parent that lets it through.
 */
export function delayAskedBy(error: unknown, isFinal: boolean = false): number | undefined {
  try {
    const { [RETRY_LATER]: asks, delay } = error as { [RETRY_LATER]?: boolean; delay: number };
    if (asks !== true || !Number.isFinite(delay)) return undefined;
    if (!isFinal) return Math.min(delay, LONGEST);
    Object.defineProperty(error, RETRY_LATER, { value: false });
  } catch {
    // It is null, undefined or frozen, or one of its getters has thrown.
  }
  return undefined;
}
