import { inspect, type InspectOptions } from "node:util";
import type { ChannelStats } from "../channel/types.js";

/** The method that `console.log` looks for. */
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

/** `Title { … }`, without the fields that are undefined. */
export function summary(
  title: string,
  fields: object,
  depth: number | null,
  options: InspectOptions,
): string {
  if (depth !== null && depth < 0) return `[${title}]`;
  const shown = Object.entries(fields).filter(([, value]) => value !== undefined);
  return `${title} ${inspect(Object.fromEntries(shown), { ...options, depth })}`;
}

/** `waiting` and `running`, and the other counts that aren't zero. */
export function notableCounts({ waiting, running, ...totals }: ChannelStats): object {
  const counted = Object.entries(totals).filter(([, count]) => count > 0);
  return { waiting, running, ...Object.fromEntries(counted) };
}
