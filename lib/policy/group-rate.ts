import type { Obstacle, Policy } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import type { TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ExpiringMap } from "../time/expiring-map.js";
import { Allowance } from "./allowance.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `groupRate`. */
export class GroupRate extends ChannelPolicy implements Policy {
  /** Only groups with a start that still counts. */
  readonly #allowances = new ExpiringMap<Allowance>();

  configured(): void {
    for (const [group, earlier] of this.#allowances.entries()) {
      const allowance = new Allowance(this.scheduler.settings.groupRate, earlier);
      this.#allowances.set(group, allowance, allowance.expiresAt);
    }
  }

  blocksGroup({ group, cost }: TaskRecord): Obstacle | undefined {
    if (group === undefined) return undefined;
    const time = now();
    const until = this.#allowances.get(group)?.fitsAt(cost, time) ?? time;
    return until > time ? { reason: "rate", why: "its group's rate is used up", until } : undefined;
  }

  started({ task: { group, cost } }: Attempt): void {
    if (group === undefined) return;
    const allowance =
      this.#allowances.get(group) ?? new Allowance(this.scheduler.settings.groupRate);
    allowance.record(cost, now());
    this.#allowances.set(group, allowance, allowance.expiresAt);
  }
}
