/** Cloning an error loses its name, its code and its other fields, so errors are taken apart. */
import { isNativeError } from "node:util/types";
import { QueueError } from "../errors.js";
import { show } from "../options/check.js";
import { toBytes } from "./cloning.js";

/** The classes that both sides have. */
const CLASSES = [
  AggregateError,
  EvalError,
  QueueError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
];

/** Kept even where they are inherited or not enumerable. */
const STANDARD_FIELDS = ["name", "message", "stack", "code", "cause", "errors"];

interface PackedError {
  classIndex: number;
  fields: { key: string; enumerable: boolean; value: Packed }[];
}

export type Packed = { plain: unknown } | { items: Packed[] } | PackedError;

function isError(value: unknown): value is Error {
  return value instanceof Error || isNativeError(value);
}

/** Takes apart an error, or the errors in an array, as a batch handler returns them. */
export function pack(value: unknown, seen = new Map<Error, PackedError>()): Packed {
  if (Array.isArray(value) && value.some(isError)) {
    return { items: Array.from(value, (item) => pack(item, seen)) };
  }
  if (!isError(value)) return { plain: value };
  const known = seen.get(value);
  if (known !== undefined) return known;

  const classIndex = CLASSES.findIndex((candidate) => value instanceof candidate);
  const packed: PackedError = { classIndex, fields: [] };
  seen.set(value, packed);
  const ownKeys = Object.keys(value);
  for (const key of new Set([...STANDARD_FIELDS.filter((name) => name in value), ...ownKeys])) {
    const field = packField(Reflect.get(value, key), seen);
    packed.fields.push({ key, enumerable: ownKeys.includes(key), value: field });
  }
  return packed;
}

/** An error matters more than a socket or function that hangs on it: such a field becomes text. */
function packField(value: unknown, seen: Map<Error, PackedError>): Packed {
  const packed = pack(value, seen);
  try {
    if (!("fields" in packed)) toBytes(packed);
    return packed;
  } catch {
    return { plain: show(value) };
  }
}

export function unpack(packed: Packed, seen = new Map<PackedError, Error>()): unknown {
  if ("plain" in packed) return packed.plain;
  if ("items" in packed) return packed.items.map((item) => unpack(item, seen));
  const known = seen.get(packed);
  if (known !== undefined) return known;

  const error = Reflect.construct(Error, [], CLASSES[packed.classIndex] ?? Error);
  seen.set(packed, error);
  for (const { key, enumerable, value } of packed.fields) {
    const field = { value: unpack(value, seen), enumerable, writable: true, configurable: true };
    Object.defineProperty(error, key, field);
  }
  return error;
}
