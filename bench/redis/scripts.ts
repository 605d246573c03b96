/** Finds how long channelq's script keeps Redis from its other clients, beside a large backlog. */
import { setTimeout as sleep } from "node:timers/promises";
import { RedisQueueManager, type RedisChannel } from "channelq/redis";
import { Redis } from "ioredis";
import { dataOf } from "./contenders.js";

/** `SLOWLOG` notes the commands that take at least this many milliseconds. */
export const THRESHOLD = 1;
const AT_ONCE = 20_000;
const WAIT = 5000;

type SlowEntry = [id: number, time: number, microseconds: number, command: string[]];

export interface Phase {
  title: string;
  seconds: number;
  /** In milliseconds, or 0 if no script reached the threshold. */
  longest: number;
}

async function addAll(channel: RedisChannel, count: number): Promise<void> {
  for (let added = 0; added < count; added += AT_ONCE) {
    const length = Math.min(AT_ONCE, count - added);
    await Promise.all(Array.from({ length }, (_, index) => channel.push(dataOf(added + index))));
  }
}

async function listAll(channel: RedisChannel, count: number): Promise<void> {
  let listed = 0;
  let after: string | undefined;
  do {
    const { tasks, next } = await channel.list({ state: "waiting", limit: 1000, after });
    listed += tasks.length;
    after = next;
  } while (after !== undefined);
  if (listed !== count) throw new Error(`Expected to list ${count} tasks, got ${listed}`);
}

/** Uses a manager of its own, so that no phase pays for the tasks that an earlier one has seen. */
async function withManager(
  url: string,
  use: (manager: RedisQueueManager) => Promise<unknown>,
): Promise<void> {
  const manager = new RedisQueueManager({ url });
  await use(manager);
  await manager.close();
}

function phasesOf(count: number): Record<string, (manager: RedisQueueManager) => Promise<unknown>> {
  const handler = (data: unknown): unknown => data;
  return {
    "Adding them": (manager) => addAll(manager.channel("jobs"), count),
    async "Waiting, with a worker that starts none"(manager) {
      const channel = manager.channel("jobs", { concurrency: 100, localConcurrency: 0, handler });
      await sleep(WAIT);
      await channel.stats();
    },
    "Listing them all": (manager) => listAll(manager.channel("jobs"), count),
    "Working off half": (manager) =>
      new Promise<void>((resolve) => {
        let left = Math.ceil(count / 2);
        manager.channel("jobs", { concurrency: 100, handler }).on("success", () => {
          if (--left === 0) resolve();
        });
      }),
    "Clearing the rest": (manager) => manager.channel("jobs").clear(),
  };
}

export async function longestScripts(url: string, count: number): Promise<Phase[]> {
  const client = new Redis(url);
  await client.flushall();
  await client.config("SET", "slowlog-log-slower-than", THRESHOLD * 1000);
  await client.config("SET", "slowlog-max-len", 1_000_000);
  const phases: Phase[] = [];
  for (const [title, run] of Object.entries(phasesOf(count))) {
    await client.slowlog("RESET");
    const start = performance.now();
    await withManager(url, run);
    const seconds = (performance.now() - start) / 1000;
    const entries = (await client.slowlog("GET", 1_000_000)) as SlowEntry[];
    const longest = entries
      .filter(([, , , [name = ""]]) => /^(eval|fcall)/i.test(name))
      .reduce((most, [, , microseconds]) => Math.max(most, microseconds / 1000), 0);
    phases.push({ title, seconds, longest });
  }
  if (count >= 100_000 && phases.every(({ longest }) => longest === 0)) {
    throw new Error("SLOWLOG has shown no script at all, so they are not being recognised");
  }
  await client.quit();
  return phases;
}
