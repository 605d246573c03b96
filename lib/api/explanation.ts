/** Why a task is not running. */
export interface Explanation {
  /** Where several apply, the first in the order of this list. */
  reason:
    | "paused"
    | "breaker"
    | "delay"
    | "backoff"
    | "key"
    | "group"
    | "lane"
    | "rate"
    | "limit"
    | "batch"
    | "downstream"
    | "concurrency"
    | "turn"
    | "sleep"
    | "event"
    | "child";
  /** A plain sentence. */
  message: string;
  /** For a suspended task: the name of the call that it waits in. */
  step?: string;
  /** When this obstacle lifts by itself, in milliseconds since the epoch. Others may follow. */
  until?: number;
  /** The ids of the tasks in its way: at most the first 100. */
  blockedBy?: string[];
}
