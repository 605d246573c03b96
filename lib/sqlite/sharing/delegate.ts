import type { ChannelSide } from "../channel/side.js";

type Verb = (...args: unknown[]) => Promise<unknown>;

/** Gives a class these verbs of a side. `route` picks the side, and makes the call on it. */
export function delegate<Owner extends object>(
  prototype: Owner,
  verbs: readonly (keyof ChannelSide)[],
  route: (owner: Owner, call: (side: ChannelSide) => Promise<unknown>) => Promise<unknown>,
): void {
  for (const verb of verbs) {
    const value = function (this: Owner, ...args: unknown[]): Promise<unknown> {
      return route(this, (side) => (side[verb] as Verb)(...args));
    };
    Object.defineProperty(prototype, verb, { value });
  }
}
