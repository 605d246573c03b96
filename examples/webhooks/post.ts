import { STATUS_CODES } from "node:http";
import { describeFailure, retryAfter } from "../link-checker/failures.js";

/** In milliseconds. A receiver can't hold its events back for longer with one answer. */
const LONGEST_WAIT = 3_600_000;

/** The receiver answered, but not with a 2xx. */
export class DeliveryError extends Error {
  override readonly name = "DeliveryError";
  /** Whether another attempt would only get the same answer. */
  readonly isFinal: boolean;
  /** Milliseconds for which the receiver wants no request; 0 if it didn't say. */
  readonly wait: number;

  constructor({ status, headers }: Response) {
    super(`The receiver answered ${status} ${STATUS_CODES[status] ?? ""}`.trimEnd());
    this.isFinal = status < 500 && status !== 408 && status !== 429;
    this.wait = this.isFinal ? 0 : Math.min(retryAfter(headers), LONGEST_WAIT);
  }
}

export async function post(
  url: string,
  body: string,
  signal: AbortSignal,
  headers: Record<string, string> = {},
): Promise<void> {
  const response = await fetch(url, {
    method: "POST",
    headers: { ...headers, "content-type": "application/json" },
    body,
    signal,
    // A receiver doesn't get to send the service elsewhere.
    redirect: "manual",
  }).catch((cause: unknown) => {
    throw new Error(`The receiver did not answer: ${describeFailure(cause)}`, { cause });
  });
  // The status has said it all, even if the rest of the answer broke off.
  await response.body?.cancel().catch(() => undefined);
  if (!response.ok) throw new DeliveryError(response);
}
