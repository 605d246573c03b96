import type { Stamp, Stamped } from "../events/observers.js";

/** In each second, a channel's first tasks are all timed, and later ones ever more sparsely. */
const ALL_TIMED = 32;
const WIDEST_STRIDE = 1000;
const MOST_METERS = 1000;

export interface Waits {
  count: number;
  sum: number;
  longest: number;
}

interface Meter extends Waits {
  added: number;
  nextTimed: number;
}

/** Times a sample of waits. A stamp costs its task memory, so a long backlog gets few of them. */
export class WaitSampler {
  #meters = new Map<string, Meter>();

  stamp(channel: string): Stamp | undefined {
    const meter = this.#meterOf(channel);
    if (meter === undefined || meter.added++ < meter.nextTimed) return undefined;
    meter.nextTimed += Math.min(Math.ceil(meter.added / ALL_TIMED), WIDEST_STRIDE);
    return { addedAt: Date.now() };
  }

  started({ task, stamp }: Stamped): void {
    if (stamp?.addedAt === undefined || task.attempt > 1) return;
    const meter = this.#meterOf(task.channel);
    if (meter === undefined) return;
    // The clock may have been set back, or be another machine's.
    const wait = Math.max(Date.now() - stamp.addedAt, 0);
    meter.count++;
    meter.sum += wait;
    meter.longest = Math.max(meter.longest, wait);
  }

  /** The waits since the last call, by channel. */
  take(): ReadonlyMap<string, Waits> {
    const meters = this.#meters;
    this.#meters = new Map();
    return meters;
  }

  #meterOf(channel: string): Meter | undefined {
    let meter = this.#meters.get(channel);
    if (meter === undefined && this.#meters.size < MOST_METERS) {
      meter = { count: 0, sum: 0, longest: 0, added: 0, nextTimed: 0 };
      this.#meters.set(channel, meter);
    }
    return meter;
  }
}
