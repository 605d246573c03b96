import { ConfigError } from "../errors.js";

interface Fault {
  path: string;
  readonly what: string;
}

/** A walk through a value. It may hold one part many times over, so the walk has a budget. */
interface Walk {
  readonly ancestors: object[];
  /** Each step takes no more than the bytes that it stands for. */
  bytesLeft: number;
  /** The bytes of the larger parts that it has been through, which need no second walk. */
  sizes?: Map<object, number>;
}

const LEAST_TO_REMEMBER = 1024;
const TOO_LARGE = "too large";
const LONGEST_PATH = 160;

/** Writes users' data, meta, progress and results as one manager stores them. */
export class Values {
  readonly #store: string;
  readonly #maxBytes: number;

  /** `store` is for messages, as in "Redis". */
  constructor(store: string, maxBytes: number) {
    this.#store = store;
    this.#maxBytes = maxBytes;
  }

  /** The value as JSON, or a `ConfigError` with the path of what JSON would lose or alter. */
  write(value: unknown, name: string): string | undefined {
    const maxBytes = this.#maxBytes;
    // With some slack, so that a value which is just too large is told by how much.
    const budget = 2 * maxBytes + 1024;
    const fault = findFault(value, { ancestors: [], bytesLeft: budget });
    if (fault?.what === TOO_LARGE) throw tooLarge(name, maxBytes, `more than ${budget}`);
    if (fault !== undefined) {
      const place = name + shortened(fault.path);
      throw new ConfigError(
        `Expected "${name}" to be JSON, to be stored in ${this.#store}, but ${place} is ${fault.what}`,
      );
    }
    if (value === undefined) return undefined;
    const json = JSON.stringify(value);
    // No UTF-16 unit takes more than three bytes.
    if (json.length * 3 <= maxBytes) return json;
    const bytes = Buffer.byteLength(json);
    if (bytes <= maxBytes) return json;
    throw tooLarge(name, maxBytes, String(bytes));
  }
}

function tooLarge(name: string, maxBytes: number, got: string): ConfigError {
  return new ConfigError(
    `Expected "${name}" to be at most ${maxBytes} bytes of JSON, the "maxPayload", got ${got}`,
  );
}

function shortened(text: string): string {
  const half = LONGEST_PATH / 2;
  return text.length > LONGEST_PATH ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
}

export function fromJson(json: string | undefined): unknown {
  return json === undefined ? undefined : JSON.parse(json);
}

export function isJson(value: unknown, longest: number): boolean {
  if (findFault(value, { ancestors: [], bytesLeft: longest }) !== undefined) return false;
  return value === undefined || JSON.stringify(value).length <= longest;
}

/** Well inside what the stack allows. */
const DEEPEST = 500;

function findFault(value: unknown, walk: Walk): Fault | undefined {
  const { ancestors } = walk;
  walk.bytesLeft -= typeof value === "string" ? value.length + 2 : 1;
  const what = walk.bytesLeft < 0 ? TOO_LARGE : describeFault(value, ancestors);
  if (what !== undefined) return { path: "", what };
  if (typeof value !== "object" || value === null) return undefined;
  const known = walk.sizes?.get(value);
  if (known !== undefined)
    return (walk.bytesLeft -= known) < 0 ? { path: "", what: TOO_LARGE } : undefined;
  const before = walk.bytesLeft;
  ancestors.push(value);
  const fault = Array.isArray(value) ? inItems(value, walk) : inFields(value, walk);
  ancestors.pop();
  const size = before - walk.bytesLeft;
  if (size >= LEAST_TO_REMEMBER) (walk.sizes ??= new Map()).set(value, size);
  return fault;
}

function describeFault(value: unknown, ancestors: object[]): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === "bigint") return "a BigInt";
  if (typeof value === "function" || typeof value === "symbol") return `a ${typeof value}`;
  if (typeof value !== "object" || value === null) return undefined;
  if (ancestors.includes(value)) return "a cycle";
  if (ancestors.length >= DEEPEST) return `nested more than ${DEEPEST} deep`;
  // Not compared with Object.prototype, because plain objects also come from other realms.
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (!Array.isArray(value) && prototype !== null && Object.getPrototypeOf(prototype) !== null) {
    return `an instance of ${shortened(String((value.constructor as { name?: unknown } | undefined)?.name))}`;
  }
  const isShown = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  return Object.getOwnPropertySymbols(value).some(isShown) ? "keyed by a symbol" : undefined;
}

function inItems(items: unknown[], walk: Walk): Fault | undefined {
  for (const [index, item] of items.entries()) {
    const fault = item === undefined ? { path: "", what: "undefined" } : findFault(item, walk);
    if (fault !== undefined) return { ...fault, path: `[${index}]${fault.path}` };
  }
  const extra = Object.keys(items)[items.length];
  return extra === undefined ? undefined : { path: step(extra), what: "a property of an array" };
}

function inFields(fields: object, walk: Walk): Fault | undefined {
  for (const key of Object.keys(fields)) {
    const field = (fields as Record<string, unknown>)[key];
    if (field !== undefined) walk.bytesLeft -= key.length;
    const fault = findFault(field, walk);
    if (fault !== undefined) return { ...fault, path: step(key) + fault.path };
  }
  return undefined;
}

function step(whole: string): string {
  const key = shortened(whole);
  return /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}
