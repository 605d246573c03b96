import { ConfigError } from "../../errors.js";

interface Fault {
  path: string;
  readonly what: string;
}

/** The value as JSON, or a `ConfigError` with the path of what JSON would lose or alter. */
export function toJson(value: unknown, name: string, maxBytes: number): string | undefined {
  const fault = findFault(value, []);
  if (fault !== undefined) {
    throw new ConfigError(
      `Expected "${name}" to be JSON, to be stored in Redis, but ${name}${fault.path} is ${fault.what}`,
    );
  }
  if (value === undefined) return undefined;
  const json = JSON.stringify(value);
  // No UTF-16 unit takes more than three bytes.
  if (json.length * 3 <= maxBytes) return json;
  const bytes = Buffer.byteLength(json);
  if (bytes <= maxBytes) return json;
  throw new ConfigError(
    `Expected "${name}" to be at most ${maxBytes} bytes of JSON, the "maxPayload", got ${bytes}`,
  );
}

export function fromJson(json: string | undefined): unknown {
  return json === undefined ? undefined : JSON.parse(json);
}

export function isJson(value: unknown): boolean {
  return findFault(value, []) === undefined;
}

/** Well inside what the stack allows. */
const DEEPEST = 500;

function findFault(value: unknown, ancestors: object[]): Fault | undefined {
  const what = describeFault(value, ancestors);
  if (what !== undefined) return { path: "", what };
  if (typeof value !== "object" || value === null) return undefined;
  ancestors.push(value);
  const fault = Array.isArray(value) ? inItems(value, ancestors) : inFields(value, ancestors);
  ancestors.pop();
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
    return `an instance of ${value.constructor.name}`;
  }
  const isShown = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  return Object.getOwnPropertySymbols(value).some(isShown) ? "keyed by a symbol" : undefined;
}

function inItems(items: unknown[], ancestors: object[]): Fault | undefined {
  for (const [index, item] of items.entries()) {
    const fault = item === undefined ? { path: "", what: "undefined" } : findFault(item, ancestors);
    if (fault !== undefined) return { ...fault, path: `[${index}]${fault.path}` };
  }
  const extra = Object.keys(items)[items.length];
  return extra === undefined ? undefined : { path: step(extra), what: "a property of an array" };
}

function inFields(fields: object, ancestors: object[]): Fault | undefined {
  for (const key of Object.keys(fields)) {
    const fault = findFault((fields as Record<string, unknown>)[key], ancestors);
    if (fault !== undefined) return { ...fault, path: step(key) + fault.path };
  }
  return undefined;
}

function step(key: string): string {
  return /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}
