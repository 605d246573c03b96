/** The three managers behind the part of their API that these benchmarks use. */
import { randomUUID } from "node:crypto";
import { type Context, QueueManager } from "channelq";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { newPath } from "../sqlite/files.js";

export const CONCURRENCY = 16;

export type Store =
  { kind: "memory" } | { kind: "file"; folder: string } | { kind: "redis"; url: string };

export type StepCalls = Pick<Context, "step" | "sleep" | "invoke">;
export type Handler = (data: number, ctx: StepCalls) => number | Promise<number>;

export interface Manager {
  channel(
    name: string,
    options: { concurrency: number; handler: Handler },
  ): { enqueue(data: number): PromiseLike<number> };
  close(): Promise<unknown>;
}

/** A manager with the default options, on a store that holds nothing yet. */
export function openManager(store: Store): Manager {
  if (store.kind === "memory") return new QueueManager();
  if (store.kind === "file") return new SqliteQueueManager({ path: newPath(store.folder) });
  return new RedisQueueManager({ url: store.url, prefix: randomUUID() });
}

/** Makes `count` calls in turn. Each adds one to the last result, so a lost result shows. */
export async function chain(
  start: number,
  count: number,
  step: (name: string, fn: () => Promise<number>) => Promise<number>,
): Promise<number> {
  let value = start;
  for (let index = 0; index < count; index++) {
    const next = value + 1;
    value = await step(`step ${index}`, () => Promise.resolve(next));
  }
  return value;
}
