import { isDeepStrictEqual } from "node:util";
import type { Rate } from "../../api/options.js";
import { now } from "../../internal/time/clock.js";
import { meterFor, type Meter } from "./meters.js";

/** What may start under a set of rates. */
export class Allowance {
  readonly rates: readonly Rate<number>[];
  readonly meters: readonly Meter[];

  /** `earlier` passes on its starts, so that changing the rates gives no fresh burst. */
  constructor(rates: readonly Rate<number>[], earlier?: Allowance) {
    this.rates = rates;
    this.meters = rates.map((rate) => {
      const meter = meterFor(rate);
      const forerunner = earlier && earlier.#forerunnerOf(rate);
      if (forerunner !== undefined) meter.inherit(forerunner.spent(now()), now());
      return meter;
    });
  }

  /** When the last start stops counting. */
  get expiresAt(): number {
    return Math.max(...this.meters.map(({ expiresAt }) => expiresAt));
  }

  /** A negative cost takes back a part of what was recorded at that moment. */
  record(cost: number, at: number): void {
    if (cost === 0) return;
    const start = { at, cost: Math.abs(cost) };
    for (const meter of this.meters) {
      if (cost > 0) meter.record(start);
      else meter.refund(start);
    }
  }

  /** How many tasks of cost 1 may start at `time`. */
  available(time: number): number {
    return Math.max(0, Math.floor(Math.min(...this.meters.map((meter) => meter.room(time)))));
  }

  /** The earliest moment, from `time` on, at which `cost` fits every rate. */
  fitsAt(cost: number, time: number): number {
    let at = time;
    for (const meter of this.meters) at = Math.max(at, meter.fitsAt(cost, time));
    return at;
  }

  /** The meter of the same rate; or else, of those of its kind if there are any, the longest. */
  #forerunnerOf(rate: Rate<number>): Meter | undefined {
    const ofItsKind = this.meters.filter((each) => !each.rate.burst === !rate.burst);
    const same = rate.burst
      ? ofItsKind.find((each) => isDeepStrictEqual(each.rate, rate))
      : undefined;
    const candidates = ofItsKind.length > 0 ? ofItsKind : this.meters;
    return same ?? candidates.toSorted((a, b) => b.rate.interval - a.rate.interval)[0];
  }
}
