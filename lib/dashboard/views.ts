/** Copies of channels and tasks that hold only what may be shown. */
import { createHash } from "node:crypto";
import type { ChannelStats } from "../api/channel.js";
import type { Task } from "../api/task.js";
import { first } from "../collections/first.js";
import type { ChannelSummary, TaskSample } from "../observe/probes.js";
import type { Settings } from "./options.js";
import { clip, describeProgress, LONGEST_NAME, preview } from "./text.js";
import type * as types from "./types.js";

const MOST_CHANNELS = 50;
const MOST_PIPES = 10;
const MOST_BLOCKERS = 3;

export function keyOf(channel: string): string {
  return createHash("sha256").update(channel, "utf16le").digest("base64url").slice(0, 16);
}

function nameOf(channel: string): types.ChannelName {
  return { key: keyOf(channel), name: clip(channel) };
}

/** All of them, or else the busiest, in the order given. */
export function busiest(channels: ChannelSummary[], most = MOST_CHANNELS): ChannelSummary[] {
  const load = ({ waiting, running }: ChannelSummary): number => waiting + running;
  const chosen = new Set(channels.toSorted((a, b) => load(b) - load(a)).slice(0, most));
  return channels.filter((channel) => chosen.has(channel));
}

export function countsOf(channels: readonly ChannelStats[]): ChannelStats {
  const total = (key: keyof ChannelStats): number =>
    channels.reduce((sum, channel) => sum + channel[key], 0);
  return {
    waiting: total("waiting"),
    running: total("running"),
    succeeded: total("succeeded"),
    failed: total("failed"),
    cancelled: total("cancelled"),
    duplicates: total("duplicates"),
    retries: total("retries"),
  };
}

export function channelView(channel: ChannelSummary): types.ChannelView {
  const { name, concurrency, isPaused, isClosed, pipesTo } = channel;
  return {
    ...nameOf(name),
    ...countsOf([channel]),
    concurrency: concurrency < Infinity ? concurrency : null,
    isPaused,
    isClosed,
    pipesTo: first(MOST_PIPES, new Set(pipesTo)).map(nameOf),
  };
}

export function taskView(task: Task, { showData }: Settings): types.TaskView {
  const { id, name, group, priority, attempt } = task;
  const payload = (value: unknown): string | undefined =>
    showData && value !== undefined ? preview(value) : undefined;
  return {
    id: clip(id),
    isIdWhole: id.length <= LONGEST_NAME,
    channel: nameOf(task.channel),
    name: name && clip(name),
    group: group && clip(group),
    priority,
    attempt,
    data: payload(task.data),
    meta: payload(task.meta),
  };
}

export function runningView(task: Task, settings: Settings): types.RunningView {
  return { ...taskView(task, settings), progress: describeProgress(task.progress, settings) };
}

export function waitingView(
  { task, explanation }: TaskSample["waiting"][number],
  settings: Settings,
): types.WaitingView {
  const { reason, message, until, blockedBy = [] } = explanation;
  return {
    ...taskView(task, settings),
    reason,
    message: clip(message),
    until,
    blockedBy: blockedBy.slice(0, MOST_BLOCKERS).map((id) => clip(id)),
    hasMoreBlockers: blockedBy.length > MOST_BLOCKERS,
  };
}
