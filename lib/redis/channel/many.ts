import { relayTo, type Relay } from "../../stored/many.js";
import { checkTaskOptions } from "../options/checks.js";
import type { Parts } from "./parts.js";

export function relay(
  { callers, limits, events }: Parts,
  verb: "all" | "map",
  given: unknown,
): Relay {
  const source = { isBulk: true, waitsForRoom: verb === "map" };
  const needs: Parameters<typeof relayTo>[0] = {
    name: callers.name,
    settings: limits.hasHandler ? limits.own : limits.shared,
    check: (options) => checkTaskOptions(options, limits.forTasks),
    enqueue: (input, options) => callers.enqueue(input, options, source),
    warnUnlessHeard(warning) {
      if (!events.hearsFailures) events.warn(warning);
    },
  };
  return relayTo(needs, verb, given);
}
