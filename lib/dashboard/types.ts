/** What the server sends to the page. Every list and text in it has a limit. */
import type { ChannelStats } from "../api/channel.js";
import type { Rate } from "../api/options.js";
import type { TaskState } from "../api/task.js";

export interface ChannelName {
  /** Stands for the name in URLs, since a name may be of any length. */
  key: string;
  name: string;
}

export interface ChannelView extends ChannelName, ChannelStats {
  /** Null for no limit. */
  concurrency: number | null;
  isPaused: boolean;
  isClosed: boolean;
  pipesTo: ChannelName[];
  /** Why it can't be read. */
  notice?: string | undefined;
}

/** One second of the charts. */
export interface Point {
  /** Milliseconds since the epoch. */
  time: number;
  waiting: number;
  running: number;
  /** Tasks a second. */
  succeeded: number;
  failed: number;
  /** Milliseconds; null where no timed task started. */
  meanWait: number | null;
  longestWait: number | null;
}

export interface TaskView {
  id: string;
  /** An id that was cut short can't be used to find the task. */
  isIdWhole: boolean;
  channel: ChannelName;
  name?: string | undefined;
  group?: string | undefined;
  isGroupWhole?: boolean | undefined;
  priority: number;
  attempt: number;
  data?: string | undefined;
  meta?: string | undefined;
}

export interface Progress {
  /** From 0 to 1. */
  fraction?: number;
  text: string;
}

export interface RunningView extends TaskView {
  progress?: Progress | undefined;
}

/** Why a task waits. */
export interface Wait {
  reason: string;
  message: string;
  until?: number | undefined;
  /** The first few. */
  blockedBy: string[];
  hasMoreBlockers: boolean;
}

export type WaitingView = TaskView & Wait;

export interface EndedView extends TaskView {
  /** Tells apart tasks that ended in this process with the same id. */
  serial?: number;
  time: number;
  /** The error or the result. */
  outcome: string;
}

export interface RowView extends RunningView {
  state: TaskState | "retrying";
  addedAt?: number | undefined;
  startedAt?: number | undefined;
  endedAt?: number | undefined;
  wait?: Wait | undefined;
  /** The last. */
  error?: string | undefined;
}

export interface DetailView extends RowView {
  dueAt?: number | undefined;
  cost: number;
  slots: number;
  timeout?: number | undefined;
  waitTimeout?: number | undefined;
  /** Null for no limit. */
  attempts?: number | null | undefined;
  /** Which kinds it has. Their values may be secret. */
  keys: ("unique" | "stack")[];
  parent?: Pick<TaskView, "id" | "isIdWhole"> | undefined;
  result?: string | undefined;
  causes: string[];
  /** Those in an `AggregateError`. */
  innerErrors: string[];
  /** Only under `showStacks`. */
  stack?: string | undefined;
}

export interface GroupView {
  channel: ChannelName;
  name: string;
  isWhole: boolean;
  waiting: number;
  running: number;
  isPaused: boolean;
}

export interface LimitView extends ChannelName {
  running: number;
  /** Null for no limit. */
  concurrency: number | null;
  rate: Rate<number>[];
  hasRoom: boolean;
  isPaused: boolean;
}

export interface ScheduleView extends ChannelName {
  channel: ChannelName;
  next: number;
}

/** Every answer has this. `counts`, like all that follows, is of the selected channel, or else of all. */
export interface Summary {
  time: number;
  canAct: boolean;
  showsData: boolean;
  showsErrorMessages: boolean;
  /** Whether other processes may work on these channels. */
  isShared: boolean;
  channels: ChannelView[];
  channelCount: number;
  selected?: string | undefined;
  counts: ChannelStats;
}

export interface Overview {
  history: Point[];
  running: RunningView[];
  waiting: WaitingView[];
  failures: EndedView[];
  /** Only under `showData`. */
  results?: EndedView[] | undefined;
  groups: GroupView[];
  limits: LimitView[];
  schedules: ScheduleView[];
}

export type ListName = "waiting" | "delayed" | "retrying" | "running" | "failed";

export interface TaskPage {
  /** Under a filter there may be few or none, and yet a `next`. */
  rows: RowView[];
  next?: string | undefined;
  /** How many tasks were looked at for it. */
  searched: number;
  /** The one that it is filtered by, in the selected channel. */
  group?: GroupView | undefined;
}

export type Action =
  "pause" | "resume" | `${"pause" | "resume" | "clear"}-group` | "cancel" | "rerun" | "rerun-all";
