/** What `manager.health()` gives. */
export interface Health {
  /** Whether there is no problem. */
  ok: boolean;
  /** At most one for the manager, and one for each channel. */
  problems: HealthProblem[];
  /** By name. On a store it has every channel there, also those that this process hasn't opened. */
  channels: Record<string, ChannelHealth>;
}

/** One reason for which a manager is not `ok`. */
export interface HealthProblem {
  /** `ERR_QUEUE_NO_WORKER`, `ERR_QUEUE_STUCK`, or the code of the error that the store has given. */
  code: string;
  /** Absent if it concerns the whole manager. */
  channel?: string;
  /** What is wrong, and what to do. */
  message: string;
}

/** One channel's figures in `manager.health()`. */
export interface ChannelHealth {
  /** How many live managers would run its tasks. */
  workers: number;
  /** Milliseconds for which its oldest ready task has waited since it became ready; 0 without one. */
  oldestWait: number;
}
