/** Node turns many host objects into `{}` without a word. Which ones depends on its version. */
import { isMap, isNativeError, isProxy, isSet } from "node:util/types";
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import { hostKindOf } from "./host-kinds.js";
import type { Runtime } from "./types.js";

const LONGEST_PATH = 120;

interface Find {
  kind: string;
  /** Built from the inside out, so that a value with no fault pays nothing for it. */
  path: string;
}

/** Throws if the value holds a host object that would not arrive as what it is. */
export function refuseHostObjects(value: unknown, runtime: Runtime): void {
  if (!isObject(value)) return;
  const found = search(value, runtime, new Set());
  if (found === undefined) return;
  const { kind, path } = found;
  const shown = path.length > LONGEST_PATH ? `…${path.slice(-LONGEST_PATH)}` : path;
  const where = path === "" ? "" : ` at ${shown}`;
  throw new TypeError(`the ${kind}${where} could not be cloned to or from a worker ${runtime}`);
}

/** Goes where structured cloning goes. */
function search(value: object, runtime: Runtime, seen: Set<object>): Find | undefined {
  if (seen.has(value)) return undefined;
  seen.add(value);
  let fields = value as Record<string, unknown>;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) {
    // Cloning refuses a proxy by itself.
    if (ArrayBuffer.isView(value) || isProxy(value)) return undefined;
    const kind = hostKindOf(value);
    if (kind !== undefined) {
      return runtime === "thread" && reachesThread(value, kind) ? undefined : { kind, path: "" };
    }
    if (isMap(value)) fields = { "keys()": [...value.keys()], "values()": [...value.values()] };
    else if (isSet(value)) fields = { "values()": [...value] };
    else if (isNativeError(value)) fields = { cause: value.cause };
  }
  // Not by index: an array may be sparse and vast, or have named fields.
  const children = Object.values(fields);
  for (let index = 0; index < children.length; index++) {
    const child = children[index];
    const found = isObject(child) ? search(child, runtime, seen) : undefined;
    if (found === undefined) continue;
    const key = String(Object.keys(fields)[index]);
    return { ...found, path: (/^\d+$/.test(key) ? `[${key}]` : `.${key}`) + found.path };
  }
  return undefined;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

const kindsThatReachThreads = new Set<string>();

/** Tries it. Only success is remembered: Node refuses a file's `Blob`, but takes others. */
function reachesThread(value: object, kind: string): boolean {
  if (kindsThatReachThreads.has(kind)) return true;
  const { port1, port2 } = new MessageChannel();
  try {
    port1.postMessage(value);
    if (hostKindOf(receiveMessageOnPort(port2)?.message as object) !== kind) return false;
    kindsThatReachThreads.add(kind);
    return true;
  } catch {
    return false;
  } finally {
    port1.close();
  }
}
