import { pathToFileURL } from "node:url";
import { tsImport } from "tsx/esm/api";
import type { Sample } from "./sample.js";

export interface Row
  extends
    Pick<Sample, "load" | "concurrency">,
    Partial<Pick<Sample, "tasks" | "wait" | "isKeyed" | "groups">> {
  title: string;
  /** The least ratio that passes. */
  target?: number;
}

export const ROWS: Row[] = [
  { load: "flow", concurrency: 100, title: "`push` while working" },
  { load: "flow", concurrency: 8, title: "`push` while working" },
  { load: "drain", concurrency: 100, title: "Working off a backlog" },
  { load: "drain", concurrency: 8, title: "Working off a backlog" },
  { load: "await", concurrency: 100, tasks: 10_000, title: "`enqueue`, awaiting each result" },
  {
    load: "flow",
    concurrency: 8,
    tasks: 1000,
    wait: 10,
    title: "`push`, with a handler that waits 10 ms",
  },
  {
    load: "flow",
    concurrency: 100,
    tasks: 10_000,
    isKeyed: true,
    title: "`push`, each with a `unique` key",
  },
  { load: "flow", concurrency: 100, tasks: 5000, title: "`push`, in a short run" },
];

const IN_GROUPS = { load: "flow", groups: 200 } as const;

/** With `groupConcurrency: 1`, against a plain BullMQ that has no groups. */
export const GROUP_ROWS: Row[] = [
  { ...IN_GROUPS, concurrency: 100, tasks: 20_000, title: "`push` while working", target: 0.4 },
  {
    ...IN_GROUPS,
    load: "drain",
    concurrency: 100,
    tasks: 20_000,
    title: "Working off a backlog",
    target: 0.4,
  },
  {
    ...IN_GROUPS,
    concurrency: 8,
    tasks: 1000,
    wait: 10,
    title: "`push`, with a handler that waits 10 ms",
    target: 0.85,
  },
];

export function sampleOf(row: Row, contender: Sample["contender"], url: string): Sample {
  const { load, concurrency, tasks = 30_000, wait = 0, isKeyed = false, groups = 0 } = row;
  return { url, contender, load, concurrency, tasks, wait, isKeyed, groups };
}

/** Starts the example's server, which is no part of this build, and resolves with its URL. */
export async function startServer(): Promise<string> {
  const module = pathToFileURL("examples/redis/server.ts").href;
  const example = (await tsImport(module, import.meta.url)) as { startServer: typeof startServer };
  return example.startServer();
}
