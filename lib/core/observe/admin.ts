/** What an operator's tool needs of a manager, of any kind. No reading costs more with more tasks. */
import type { GroupSummary } from "../../api/channel.js";
import type { Explanation } from "../../api/explanation.js";
import type { ListOptions, Page } from "../../api/listing.js";
import type { Rate } from "../../api/options.js";
import type { Task } from "../../api/task.js";
import type { ChannelSummary, TaskSample } from "./summaries.js";

type Awaitable<Value> = Value | Promise<Value>;

export interface LimitSummary {
  name: string;
  running: number;
  concurrency: number;
  rate: readonly Rate<number>[];
  /** How many tasks it would let start now. */
  available: number;
  isPaused: boolean;
}

export interface ScheduleSummary {
  channel: string;
  name: string;
  /** Milliseconds since the epoch. */
  next: number;
}

/** A task, with those of its options that it doesn't show itself. */
export interface Found {
  task: Task;
  timeout: number | undefined;
  waitTimeout: number | undefined;
  attempts: number | undefined;
}

export interface ChannelAdmin {
  /** At most `limit` running tasks, and as many of the next. */
  sample(limit: number): Awaitable<TaskSample>;
  list(options: ListOptions): Awaitable<Page>;
  find(id: string): Awaitable<Found | undefined>;
  /** For tasks that `list` or `find` has given. */
  explain(tasks: readonly Task[]): Awaitable<(Explanation | undefined)[]>;
  groups(limit: number): Awaitable<GroupSummary[]>;
  countGroup(name: string): Awaitable<GroupSummary>;

  control(verb: "pause" | "resume"): Awaitable<void>;
  /** `clear` gives how many tasks it cancelled. */
  controlGroup(name: string, verb: "pause" | "resume" | "clear"): Awaitable<unknown>;
  cancel(id: string, reason: string): Awaitable<boolean>;
  /** The operator hears of the new task's failure, so that is no unhandled rejection. */
  rerun(id: string): Awaitable<Pick<Task, "id"> | undefined>;
}

export interface Admin {
  /** On a store, also those that this manager has not opened. */
  channels(): Promise<ChannelSummary[]>;
  /** For a name that `channels` has given, unless the channel has since been removed. */
  channel(name: string): ChannelAdmin | undefined;
  /** Those that one channel uses, or else all. */
  limits(channel: string | undefined): Awaitable<LimitSummary[]>;
  schedules(channels: readonly string[]): Awaitable<ScheduleSummary[]>;
  /** On a shared store: by channel, the milliseconds that some tasks waited which have started since the last call. */
  waits?(channels: readonly ChannelSummary[]): Promise<Map<string, number[]>>;
}
