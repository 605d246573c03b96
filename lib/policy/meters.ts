import type { Rate } from "../api/options.js";
import { Fifo } from "../collections/fifo.js";

/** Absorbs the rounding in sums of fractional costs. */
const SLACK = 1e-9;
/** The same for sums of fractions of a millisecond. */
const TIME_SLACK = 1e-6;

export interface Start {
  readonly at: number;
  readonly cost: number;
}

/** Keeps count for one rate. */
export interface Meter {
  readonly rate: Rate;
  /** When it will have forgotten every start. */
  readonly expiresAt: number;
  record(start: Start): void;
  /** How much cost fits. */
  room(time: number): number;
  /** The earliest moment, from `time` on, at which `cost` fits, or else at which nothing is used. */
  fitsAt(cost: number, time: number): number;
  /** What is used, for a meter that takes its place. */
  spent(time: number): Start[];
  /** Takes over what such a meter has used. */
  inherit(spent: readonly Start[], time: number): void;
}

export function meterFor(rate: Rate): Meter {
  return rate.burst === undefined ? new Window(rate) : new Bucket(rate, rate.burst);
}

/** The starts within one sliding window. A counter for each fixed period would allow bursts. */
class Window implements Meter {
  readonly rate: Rate;
  readonly #starts = new Fifo<Start>();
  #used = 0;

  constructor(rate: Rate) {
    this.rate = rate;
  }

  get expiresAt(): number {
    const last = this.#starts.at(this.#starts.size - 1);
    return last === undefined ? -Infinity : this.#expiry(last);
  }

  spent(): Start[] {
    return this.#starts.peek();
  }

  inherit(spent: readonly Start[]): void {
    for (const start of spent) if (start.cost > 0) this.record(start);
  }

  record(start: Start): void {
    this.room(start.at);
    this.#starts.push(start);
    this.#used += start.cost;
  }

  room(time: number): number {
    for (let old = this.#starts.at(0); old && this.#expiry(old) <= time; old = this.#starts.at(0)) {
      this.#starts.shift();
      this.#used = this.#starts.size === 0 ? 0 : this.#used - old.cost;
    }
    return this.rate.limit - this.#used + SLACK;
  }

  fitsAt(cost: number, time: number): number {
    let at = time;
    for (let room = this.room(time), index = 0; room < cost && index < this.#starts.size; index++) {
      const start = this.#starts.at(index) as Start;
      room += start.cost;
      at = this.#expiry(start);
    }
    return at;
  }

  #expiry(start: Start): number {
    return start.at + this.rate.interval;
  }
}

/** A token bucket, kept as the moment at which it is full again. */
class Bucket implements Meter {
  readonly rate: Rate;
  expiresAt = -Infinity;
  readonly #burst: number;
  /** Milliseconds for each token. */
  readonly #period: number;

  constructor(rate: Rate, burst: number) {
    this.rate = rate;
    this.#burst = burst;
    this.#period = rate.interval / rate.limit;
  }

  spent(time: number): Start[] {
    return [{ at: time, cost: Math.min(this.#lack(time), this.#burst) }];
  }

  /** At worst it is empty: what was within the old rate is no debt. */
  inherit(spent: readonly Start[], time: number): void {
    for (const start of spent) this.record(start);
    this.expiresAt = Math.min(this.expiresAt, time + this.#burst * this.#period);
  }

  record({ at, cost }: Start): void {
    this.expiresAt = Math.max(this.expiresAt, at) + cost * this.#period;
  }

  room(time: number): number {
    return this.#burst - this.#lack(time + TIME_SLACK);
  }

  fitsAt(cost: number, time: number): number {
    const at = this.expiresAt - Math.max(this.#burst - cost, 0) * this.#period;
    // So that three thirds of an interval are no more than the whole.
    const whole = Math.round(at);
    const exact = Math.abs(at - whole) < TIME_SLACK ? whole : at;
    return cost === 0 || exact <= time + TIME_SLACK ? time : exact;
  }

  #lack(time: number): number {
    return Math.max(this.expiresAt - time, 0) / this.#period;
  }
}
