/**
 * The `{ id, data, error }` that a pipe of failures makes. A store keeps its `error` as it keeps a
 * task's, where an error in other data comes back as a plain object.
 */
import type { Failure } from "../../api/pipe.js";
import { tag, TAGGED } from "./tags.js";
import { decodeThrown, encodeThrown } from "./thrown.js";

const OPENING = TAGGED + tag("Failure", "").slice(0, -1);

/** Users see plain objects, so the mark is kept apart from them. */
const failures = new WeakSet<object>();

export function asFailure(failure: Failure): Failure {
  failures.add(failure);
  return failure;
}

export function isFailure(value: unknown): value is Failure {
  return failures.has(value as object);
}

export function writeFailure(failure: Failure, write: (fields: object) => unknown): string {
  const error: unknown = JSON.parse(encodeThrown(failure.error));
  return `${OPENING}${write({ ...failure, error }) as string}}`;
}

/** Gives undefined for the text of any other value. */
export function readFailure(text: string, read: (text: string) => unknown): Failure | undefined {
  if (!text.startsWith(OPENING)) return undefined;
  const fields = read(text.slice(OPENING.length, -1)) as Failure;
  return asFailure({ ...fields, error: decodeThrown(JSON.stringify(fields.error)) });
}
