import type { ContenderName } from "./contenders.js";
import type { LoadName } from "./loads.js";

export interface Comparison {
  title: string;
  load: LoadName;
  count: number;
  ours: "channelq" | "channelq, no context";
  peers: ContenderName[];
  /** The most that ours divided by the best peer may be. Rows without one show the longer aim. */
  target?: number;
}

const LEAN: ContenderName[] = ["fastq.promise", "@henrygd/queue", "async"];
const FULL: ContenderName[] = ["p-limit", "p-queue"];

const push = { title: "300,000 `push`, then idle", load: "push", count: 300_000 } as const;
const all = {
  title: "300,000 `enqueue` under `Promise.all`",
  load: "all",
  count: 300_000,
} as const;
const callers = {
  title: "64 callers await 300,000 `enqueue`",
  load: "callers",
  count: 300_000,
} as const;
const memory = { title: "Heap for a waiting pushed task", load: "memory", count: 300_000 } as const;

export const COMPARISONS: Comparison[] = [
  { ...push, ours: "channelq, no context", peers: ["fastq", ...LEAN], target: 0.9 },
  { ...all, ours: "channelq, no context", peers: LEAN, target: 1.1 },
  { ...callers, ours: "channelq, no context", peers: LEAN, target: 1.5 },
  { ...all, ours: "channelq", peers: FULL, target: 0.7 },
  { ...callers, ours: "channelq", peers: FULL, target: 0.9 },
  {
    title: "100,000 tasks over 1,000 priorities",
    load: "priorities",
    count: 100_000,
    ours: "channelq",
    peers: ["p-queue"],
    target: 0.15,
  },
  {
    title: "100,000 tasks with a timeout",
    load: "timeouts",
    count: 100_000,
    ours: "channelq",
    peers: ["p-queue"],
    target: 0.3,
  },
  {
    title: "20,000 tasks over 1,000 keys, each serial and rate-limited",
    load: "keyed",
    count: 20_000,
    ours: "channelq",
    peers: ["Bottleneck"],
    target: 0.1,
  },
  { ...memory, ours: "channelq, no context", peers: ["fastq", ...LEAN], target: 1 },
  { ...push, ours: "channelq", peers: ["fastq", ...LEAN] },
  { ...all, ours: "channelq", peers: LEAN },
  { ...callers, ours: "channelq", peers: LEAN },
  { ...memory, ours: "channelq", peers: ["fastq", ...LEAN] },
];
