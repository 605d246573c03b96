import { unexpected } from "../options/check.js";
import type { Probe } from "./types.js";

/** Each manager's probe, kept apart so that it is no part of the public class. */
export const probes = new WeakMap<object, Probe>();

export function probeOf(manager: unknown): Probe {
  const probe = probes.get(manager as object);
  if (probe === undefined) {
    throw unexpected("manager", "a QueueManager or a RedisQueueManager", manager);
  }
  return probe;
}
