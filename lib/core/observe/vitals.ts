/** The facts from which `health.ts` judges a manager. They are plain data, so a socket can carry them. */
import type { ChannelHealth } from "../../api/health.js";

export interface Fault {
  readonly code: string;
  readonly message: string;
}

export interface Vitals {
  /** Why the store takes no writes, although it can be read. */
  readonly fault?: Fault | undefined;
  readonly channels: readonly ChannelVitals[];
}

export interface ChannelVitals extends Readonly<ChannelHealth> {
  readonly name: string;
  /** Whether a task is due and is not in a paused group. */
  readonly hasReady: boolean;
  /** By `pause`. An open breaker needs a worker to close it, so it doesn't count. */
  readonly isPaused: boolean;
  /** The id of a task that has shown no progress for a minute, while ready ones waited behind it. */
  readonly stuckBehind?: string | undefined;
  /** Whole sentences that say why it has no worker and what to do, in place of the usual advice. */
  readonly whyNoWorker?: string | undefined;
  /** Why this channel alone can't be read or worked on. */
  readonly fault?: Fault | undefined;
}
