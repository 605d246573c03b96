import type { Rate } from "../api/options.js";
import { Fifo } from "../collections/fifo.js";

/** Absorbs the rounding in sums of fractional costs. */
const SLACK = 1e-9;

interface Start {
  readonly at: number;
  readonly cost: number;
}

/** The starts within one sliding window. A counter for each fixed period would allow bursts. */
class Window {
  readonly rate: Rate;
  readonly starts = new Fifo<Start>();
  #used = 0;

  constructor(rate: Rate) {
    this.rate = rate;
  }

  record(start: Start): void {
    this.room(start.at);
    this.starts.push(start);
    this.#used += start.cost;
  }

  room(time: number): number {
    for (let old = this.starts.at(0); old && this.#expiry(old) <= time; old = this.starts.at(0)) {
      this.starts.shift();
      this.#used = this.starts.size === 0 ? 0 : this.#used - old.cost;
    }
    return this.rate.limit - this.#used + SLACK;
  }

  /** The earliest moment, from `time` on, at which `cost` fits. */
  fitsAt(cost: number, time: number): number {
    let at = time;
    for (let room = this.room(time), index = 0; room < cost && index < this.starts.size; index++) {
      const start = this.starts.at(index) as Start;
      room += start.cost;
      at = this.#expiry(start);
    }
    return at;
  }

  #expiry(start: Start): number {
    return start.at + this.rate.interval;
  }
}

/** What may start under a set of rates. */
export class Allowance {
  readonly #windows: readonly Window[];

  /** `earlier` passes on its starts, so that changing the rates gives no fresh burst. */
  constructor(rates: readonly Rate[], earlier?: Allowance) {
    this.#windows = rates.map((rate) => new Window(rate));
    const starts = (earlier && earlier.#longestWindow()?.starts.peek()) ?? [];
    for (const { at, cost } of starts) this.record(cost, at);
  }

  /** When the last start stops counting. */
  get expiresAt(): number {
    const window = this.#longestWindow();
    const last = window?.starts.at(window.starts.size - 1);
    return window === undefined || last === undefined ? -Infinity : last.at + window.rate.interval;
  }

  record(cost: number, at: number): void {
    if (cost === 0) return;
    const start = { at, cost };
    for (const window of this.#windows) window.record(start);
  }

  /** How many tasks of cost 1 may start at `time`. */
  available(time: number): number {
    return Math.max(0, Math.floor(Math.min(...this.#windows.map((window) => window.room(time)))));
  }

  /** The earliest moment, from `time` on, at which `cost` fits every rate. */
  fitsAt(cost: number, time: number): number {
    let at = time;
    for (const window of this.#windows) at = Math.max(at, window.fitsAt(cost, time));
    return at;
  }

  #longestWindow(): Window | undefined {
    let longest = this.#windows[0];
    for (const window of this.#windows) {
      if (window.rate.interval > (longest as Window).rate.interval) longest = window;
    }
    return longest;
  }
}
