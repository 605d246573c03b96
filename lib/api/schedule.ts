import type { Duration, TaskOptions } from "./options.js";

/** Times of the wall clock, such as those of `cron`. */
export interface Recurrence {
  /** The first one later than `after`, or null. It is asked about any time, and must not vary. */
  next(after: Date): Date | null;
}

/** `every` is each multiple of that time since the epoch. */
export type When =
  | {
      /** The time between occurrences, counted from the epoch and not from now. */
      readonly every: Duration;
    }
  | Recurrence;

/** Its tasks' options, and its own. A `signal` stops the schedule, and cancels no task. */
export type ScheduleOptions<Options = TaskOptions> = Omit<Options, "id" | "delay"> & {
  /** Whether an occurrence makes a task while the last one's is live. Default false. */
  overlap?: boolean | undefined;
  /**
   * Whether occurrences that were missed in sleep or downtime give one task. Default true.
   * A time is the most that the latest of them may be late, and still give it.
   */
  catchUp?: boolean | Duration | undefined;
};

/** A schedule that `channel.schedule` has declared. */
export interface Schedule {
  /** No other running schedule of its channel has it. */
  readonly name: string;
  /** Its next occurrence; null once it has stopped. */
  readonly next: Date | null;
  /** How many occurrences it has skipped because its last task was live. */
  readonly skipped: number;
  /** Stops it in this process. Its tasks stay, and a store makes up for no later occurrence. */
  stop(this: void): void;
}
