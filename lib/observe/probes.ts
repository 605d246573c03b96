import type { ChannelStats } from "../api/channel.js";
import type { Explanation } from "../api/explanation.js";
import type { Task } from "../api/task.js";
import type { Observer } from "../events/observers.js";
import { unexpected } from "../options/check.js";

export interface ChannelSummary extends ChannelStats {
  name: string;
  concurrency: number;
  isPaused: boolean;
  isClosed: boolean;
  /** The names of its pipes' targets. */
  pipesTo: string[];
}

export interface TaskSample {
  running: Task[];
  waiting: { task: Task; explanation: Explanation }[];
}

/** What instruments need of a manager, of any kind. No call costs more with a longer backlog. */
export interface Probe {
  /** Other processes work on its channels too. */
  readonly isShared?: boolean;
  /** Returns the function that stops it. */
  observe(observer: Observer): () => void;
  channels(): Promise<ChannelSummary[]>;
  /** At most `limit` of each; undefined for an unknown channel. */
  tasks(channel: string, limit: number): Promise<TaskSample | undefined>;
}

/** Each manager's probe, kept apart so that it is no part of the public class. */
export const probes = new WeakMap<object, Probe>();

export function probeOf(manager: unknown): Probe {
  const probe = probes.get(manager as object);
  if (probe === undefined) {
    throw unexpected(
      "manager",
      "a QueueManager or a RedisQueueManager, or a SqliteQueueManager",
      manager,
    );
  }
  return probe;
}
