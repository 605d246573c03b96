/** Tells a failure that may pass from one that will last, and words both. */
import { STATUS_CODES } from "node:http";
import { TimeoutError } from "channelq";

const PASSING_STATUSES = new Set([408, 425, 429, 500, 502, 503, 504]);
const PASSING_CODES = /^(?:ECONN|EPIPE|ETIMEDOUT|EAI_AGAIN|UND_ERR_(?:SOCKET|\w+_TIMEOUT))/;

/** A server that asks for more milliseconds than this is reported, not waited for. */
const LONGEST_WAIT = 120_000;

export class HttpError extends Error {
  readonly mayPass: boolean;
  /** Milliseconds for which the server wants no request; 0 if it didn't say. */
  readonly wait: number;

  constructor({ status, headers }: Response) {
    const wait = PASSING_STATUSES.has(status) ? retryAfter(headers) : 0;
    const isTooLong = wait > LONGEST_WAIT;
    const note = isTooLong ? `, asks for a wait of ${Math.ceil(wait / 1000)} s` : "";
    super(`${status} ${STATUS_CODES[status] ?? "error"}${note}`);
    this.mayPass = PASSING_STATUSES.has(status) && !isTooLong;
    this.wait = this.mayPass ? wait : 0;
  }
}

/** Milliseconds that `Retry-After` asks for, as seconds or as a date; 0 if it is neither. */
export function retryAfter(headers: Headers): number {
  const value = headers.get("retry-after") ?? "";
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  // The server's date is on the server's clock, which may not agree with ours.
  const now = httpDate(headers.get("date") ?? "") ?? Date.now();
  return Math.max(0, (httpDate(value) ?? now) - now);
}

function httpDate(text: string): number | undefined {
  // Date.parse alone takes "1.5" for a date, and a date without a zone for local time.
  if (!/^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)/.test(text)) return undefined;
  const time = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(time) ? undefined : time;
}

export function mayPass(error: unknown): boolean {
  if (error instanceof HttpError) return error.mayPass;
  return error instanceof TimeoutError || PASSING_CODES.test(causeOf(error).code ?? "");
}

export function describeFailure(error: unknown): string {
  if (error instanceof TimeoutError) return "timed out";
  const { message, code } = causeOf(error);
  return message.trim() || (code ?? "failed");
}

/** `fetch` says only "fetch failed", and keeps the reason in `cause`. */
function causeOf(error: unknown): NodeJS.ErrnoException {
  if (!(error instanceof Error)) return new Error(String(error));
  return error.cause instanceof Error ? error.cause : error;
}
