/** The model of one limit that channels share. */
import { now, remove } from "./ledger.js";
import { Meter } from "./meter.js";

export class SharedLimit {
  /** The public view of it. */
  view;
  pausedUntil = -Infinity;
  /** For each taken place, the attempts that share it, lenders first. */
  places = [];

  constructor(name, { concurrency = Infinity, rate }) {
    this.name = name;
    this.concurrency = concurrency;
    this.meter = new Meter(rate);
  }

  get isPaused() {
    return this.pausedUntil > now();
  }

  get isFull() {
    return this.places.length >= this.concurrency;
  }

  /** The place that a subtask of one of these attempts would borrow. */
  placeFrom(awaiters) {
    return awaiters
      .flatMap((awaiter) => awaiter.lineage)
      .map((ancestor) => this.places.find((place) => place.at(-1) === ancestor))
      .find(Boolean);
  }

  take(attempt, place = undefined) {
    if (place === undefined) this.places.push([attempt]);
    else place.push(attempt);
  }

  giveBack(attempt) {
    for (const place of this.places) remove(place, attempt);
    this.places = this.places.filter((place) => place.length > 0);
  }

  /** What it lacks for this task, whoever's turn it is. */
  lackFor({ awaiters, cost }, sure) {
    if (this.isPaused) return "a shared limit's pause";
    if (this.isFull && !this.placeFrom(awaiters)) return "a shared limit's concurrency";
    return this.meter.fits(cost, sure) ? undefined : "a shared limit's rate";
  }
}
