import { Fifo } from "../collections/fifo.js";
import type { Obstacle, Policy } from "../scheduler/policy.js";
import type { Attempt } from "../task/attempt.js";
import type { TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `gap`: a slot rests after each use. */
export class Gap extends ChannelPolicy implements Policy {
  /** When each resting slot was freed, oldest first. */
  readonly #freedAt = new Fifo<number>();

  blocks(_task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    if (lender !== undefined) return undefined;
    const { gap, concurrency } = this.scheduler.settings;
    const time = now();
    while ((this.#freedAt.at(0) ?? Infinity) + gap <= time) this.#freedAt.shift();
    const free = concurrency - this.scheduler.slotsTaken;
    if (free <= 0 || free > this.#freedAt.size) return undefined;
    const until = (this.#freedAt.at(this.#freedAt.size - free) as number) + gap;
    return { reason: "rate", why: "the gap after the last task has not passed", until };
  }

  released(_attempt: Attempt, heir: Attempt | undefined): void {
    if (heir !== undefined) return;
    const { gap, concurrency } = this.scheduler.settings;
    if (gap > 0) this.#freedAt.push(now());
    // `flush` can free more slots than there are.
    if (this.#freedAt.size > concurrency) this.#freedAt.shift();
  }
}
