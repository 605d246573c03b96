import { now } from "../../time/clock.js";
import type { Parts } from "./assemble.js";

const TICK = 100;
/** Between beats while somebody waits for a task, or after a beat has failed. */
const BRISK = 1000;
/** Between checks of the connections, where nothing else is to be done. */
const DORMANT = 60_000;

/** Keeps a channel true to Redis where notices are missed. It asks only as often as there is need. */
export class Heartbeat {
  readonly #parts: Parts;
  readonly #timer = setInterval(() => void this.#tick(), TICK).unref();
  #beatAt = now();
  #agedAt = now();
  #wantedAt = Infinity;
  #isBusy = false;
  /** Notices may have been missed, so every view must be checked. */
  #isBehind = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.hub.topics.onGap.add(this.catchUp);
  }

  /** Beats no later than this many milliseconds from now. */
  beatWithin(wait: number): void {
    this.#wantedAt = Math.min(this.#wantedAt, now() + wait);
  }

  readonly catchUp = (): void => {
    this.#isBehind = true;
    this.beatWithin(0);
  };

  stop(): void {
    clearInterval(this.#timer);
    this.#parts.hub.topics.onGap.delete(this.catchUp);
  }

  get #interval(): number {
    const { hub, tracker, worker, activity } = this.#parts;
    if (tracker.expectsNews) return Math.min(BRISK, hub.pace);
    return worker !== undefined || activity.isListenedTo ? hub.pace : Infinity;
  }

  async #tick(): Promise<void> {
    const { hub, tracker, activity, warn } = this.#parts;
    const time = now();
    if (time >= this.#agedAt + BRISK) {
      this.#agedAt = time;
      tracker.age();
      hub.topics.check(this.#interval < Infinity ? hub.pace : DORMANT).catch(warn);
    }
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      if (time >= Math.min(this.#wantedAt, this.#beatAt + this.#interval)) await this.#beat();
      else if (activity.isWorthALook) await activity.census();
    } catch (error) {
      warn(error);
    }
    this.#isBusy = false;
  }

  async #beat(): Promise<void> {
    const { hub, tracker, activity, worker } = this.#parts;
    const wasBehind = this.#isBehind;
    this.#isBehind = false;
    this.#beatAt = now();
    this.#wantedAt = Infinity;
    try {
      await this.#parts.opened();
      const [census] = await Promise.all([
        activity.look(),
        wasBehind ? tracker.sweepAll() : tracker.sweep(),
        hub.connection.checkClock(DORMANT),
      ]);
      await worker?.tend(census);
    } catch (error) {
      this.#isBehind ||= wasBehind;
      this.beatWithin(BRISK);
      throw error;
    }
  }
}
