/** Shortens stored errors, so that they fit in the room that a nearly full disk keeps for a task. */
import { isNonRetryable, NonRetryableError } from "../../api/errors.js";
import { isError } from "../../internal/platform/realms.js";
import { decodeThrown, encodeThrown } from "../../core/values/thrown.js";

/** In characters. An error that is longer even without its stacks is cut to its essentials. */
const LONGEST_ERROR = 512;
const LONGEST_MESSAGE = 200;

/** Takes and returns an encoded error. */
export function shortenError(encoded: string): string {
  const firstLineOnly = (key: string, value: unknown): unknown =>
    key === "stack" && typeof value === "string" ? value.split("\n", 1)[0] : value;
  const withoutStacks = JSON.stringify(JSON.parse(encoded), firstLineOnly);
  if (withoutStacks.length <= LONGEST_ERROR) return withoutStacks;
  const thrown = decodeThrown(withoutStacks);
  if (!isError(thrown)) return encodeThrown(JSON.stringify(thrown).slice(0, LONGEST_MESSAGE));
  const { name, message, code } = thrown as Error & { code?: unknown };
  const Kind = isNonRetryable(thrown) ? NonRetryableError : Error;
  const error = new Kind(message.slice(0, LONGEST_MESSAGE));
  return encodeThrown(Object.assign(error, { name, code, stack: name }));
}

/** Takes and returns a row's `details`, which hold the error of a task that waits for a retry. */
export function shortenErrorIn(details: string): string {
  const parsed = JSON.parse(details) as { failure?: string };
  if (parsed.failure === undefined) return details;
  return JSON.stringify({ ...parsed, failure: shortenError(parsed.failure) });
}
