/** What the server sends to the page. Every list and text in it has a limit. */
import type { ChannelStats } from "../api/channel.js";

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
  /** An id that was cut short can't be used to cancel. */
  isIdWhole: boolean;
  channel: ChannelName;
  name?: string | undefined;
  group?: string | undefined;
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

export interface WaitingView extends TaskView {
  reason: string;
  message: string;
  until?: number | undefined;
  /** The first few. */
  blockedBy: string[];
  hasMoreBlockers: boolean;
}

export interface EndedView extends TaskView {
  /** Tells apart tasks that used the same id. */
  serial: number;
  time: number;
  /** The error or the result. */
  outcome: string;
}

/** `counts` and what follows it are of the selected channel, or else of all. */
export interface State {
  time: number;
  canAct: boolean;
  /** Whether other processes may work on these channels. */
  isShared: boolean;
  channels: ChannelView[];
  channelCount: number;
  selected?: string | undefined;
  counts: ChannelStats;
  history: Point[];
  running: RunningView[];
  waiting: WaitingView[];
  failures: EndedView[];
  /** Only under `showData`. */
  results?: EndedView[] | undefined;
}

export type Action = "pause" | "resume" | "cancel";
