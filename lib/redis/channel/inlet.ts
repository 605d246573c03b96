import type { Inlet } from "../../core/flow/inlet.js";
import { distantInlet } from "../../stored/inlet.js";
import type { Callers } from "../tasks/callers.js";
import type { Limits } from "../tasks/limits.js";

/** Takes what a channel in memory or on a file pipes into this one. */
export function inletTo(callers: Callers, limits: Limits): Inlet {
  return distantInlet({
    name: callers.name,
    capacity: () => limits.shared.capacity,
    check: (value) => void callers.draft(value, undefined),
    add: (value, pipedFrom) =>
      callers.add(callers.draft(value, undefined, { pipedFrom, waitsForRoom: true })),
  });
}
