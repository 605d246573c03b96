import type { ChannelStats } from "../channel/types.js";
import type { EventName } from "../events/types.js";
import type { Obstacle } from "../policy/types.js";
import type { Task } from "../task/types.js";

/** Why a task is not running. */
export interface Explanation {
  /** Where several apply, the first in the order of this list. */
  reason: Obstacle["reason"];
  /** A plain sentence. */
  message: string;
  /** When this obstacle lifts by itself, in milliseconds since the epoch. Others may follow. */
  until?: number;
  /** The ids of the tasks in its way: at most the first 100. */
  blockedBy?: string[];
}

/** What observers attach to a task when it is added. It is JSON, so it can be stored. */
export interface Stamp {
  /** Milliseconds since the epoch. */
  addedAt?: number;
  /** Trace propagation headers. */
  trace?: Record<string, string>;
}

/** A task that is about to run, with the stamp that it was given. */
export interface Stamped {
  readonly task: Task;
  readonly stamp: Stamp | undefined;
}

/**
 * Watches a manager without being a listener. It is called inside state changes, so it must not
 * throw or call the manager.
 */
export interface Observer {
  /** Called in the context of the adding call. `from` is the task whose result a pipe carries. */
  stamp?(channel: string, from: Task | undefined): Stamp | undefined;
  /** Wraps one attempt: of one task, or of a batch. It must return what `call` returns. */
  around?(items: readonly Stamped[], call: () => unknown): unknown;
  /** Each task event of work done in this process, as it happens. */
  event?(name: EventName, task: Task): void;
  /** On Redis: this process is done with the task's attempt, which may have had no event here. */
  left?(task: Task): void;
}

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

/** What instruments need of a manager, of either kind. No call costs more with a longer backlog. */
export interface Probe {
  /** Returns the function that stops it. */
  observe(observer: Observer): () => void;
  channels(): Promise<ChannelSummary[]>;
  /** At most `limit` of each; undefined for an unknown channel. */
  tasks(channel: string, limit: number): Promise<TaskSample | undefined>;
}
