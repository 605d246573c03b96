/** The part of `ctx` that describes the task, on its way to a worker. */
import { ConfigError } from "../api/errors.js";
import { cloneError, fromBytes, messageOf, toBytes } from "./cloning.js";
import { pack, unpack, type Packed } from "./packing.js";
import type { CallerContext, WorkerContext } from "./types.js";

export interface Labels extends Omit<WorkerContext, "meta" | "progress" | "setCost"> {
  /** As bytes, or the reason why it can't be cloned. */
  meta: Uint8Array | string | undefined;
}

export function labelsOf({ id, attempt, name, group, meta }: CallerContext): Labels {
  return { id, attempt, name, group, meta: meta === undefined ? undefined : packMeta(meta) };
}

/** `meta` is often for the parent alone, such as a response, so only reading it may fail. */
function packMeta(meta: unknown): Uint8Array | string {
  try {
    return toBytes(pack(meta, "process"));
  } catch (error) {
    return messageOf(error);
  }
}

/** The calls that only the parent's context has. They are not enumerable, so a copy has none. */
const NO_STEPS = Object.fromEntries(
  ["step", "sleep", "waitFor", "invoke"].map((call) => {
    const value = (): never => {
      const advice = `Use steps in an ordinary handler, and reach the worker's channel with "ctx.invoke"`;
      throw new ConfigError(`"ctx.${call}" is not available in a worker. ${advice}`);
    };
    return [call, { value }];
  }),
);

export function contextFrom(
  { meta, ...labels }: Labels,
  calls: Pick<WorkerContext, "progress" | "setCost">,
): WorkerContext {
  const context = Object.defineProperties({ ...labels, ...calls }, NO_STEPS);
  if (typeof meta !== "string")
    return Object.assign(context, { meta: meta && unpack(fromBytes(meta) as Packed) });
  return Object.defineProperty(context, "meta", {
    get(): never {
      throw cloneError("meta", new TypeError(meta));
    },
  });
}
