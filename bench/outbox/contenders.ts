import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import type pg from "pg";
import type { Manager } from "channelq";
import { postgresOutbox } from "channelq/outbox";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { newPath } from "../sqlite/files.js";

/** From bench/build/outbox, where this file runs. */
export const PEERS = new URL("../../outbox/peers/", import.meta.url);
/** Tasks that may run at once. For pg-boss it is the size of a fetch. */
export const AT_ONCE = 500;

export type Kind =
  { kind: "file"; folder: string } | { kind: "redis"; url: string } | { kind: "pg-boss" };

export interface Job {
  n: number;
}

export interface Contender {
  add(client: pg.PoolClient, job: Job): Promise<unknown>;
  /** Resolves when the outcomes of the tasks that have started are stored. */
  settle(): Promise<unknown>;
  close(): Promise<unknown>;
}

/** The parts that are used. The project compiles without the package and its types. */
interface Boss {
  start(): Promise<unknown>;
  createQueue(name: string, options: object): Promise<unknown>;
  work(name: string, options: object, fn: (jobs: { data: Job }[]) => unknown): Promise<unknown>;
  send(name: string, data: Job, options: object): Promise<unknown>;
  stop(): Promise<unknown>;
}

export async function open(
  on: Kind,
  pool: pg.Pool,
  handler: (job: Job) => void,
): Promise<Contender> {
  if (on.kind === "pg-boss") return pgBoss(pool, handler);
  const manager: Manager =
    on.kind === "file"
      ? new SqliteQueueManager({ path: newPath(on.folder) })
      : new RedisQueueManager({ url: on.url, prefix: randomUUID() });
  const channel = manager.channel("jobs", { concurrency: AT_ONCE, handler });
  await channel.size;
  const outbox = postgresOutbox(manager, pool, { table: randomUUID() });
  return {
    add: (client, job) => outbox.push(client, "jobs", job),
    settle: () => channel.onIdle(),
    async close() {
      await outbox.close();
      await manager.close();
    },
  };
}

/** It is set up for speed: it is woken by NOTIFY, and fetches again at once after a full batch. */
async function pgBoss(pool: pg.Pool, handler: (job: Job) => void): Promise<Contender> {
  const { PgBoss } = createRequire(PEERS)("pg-boss") as { PgBoss: new (options: object) => Boss };
  const { connectionString } = pool.options;
  const schema = `boss_${randomUUID().slice(0, 8)}`;
  const boss = new PgBoss({ connectionString, schema, useListenNotify: true });
  await boss.start();
  await boss.createQueue("jobs", { notify: true });
  const polling = { pollingIntervalSeconds: 0.5, notifyPollingIntervalSeconds: 0.5 };
  await boss.work("jobs", { batchSize: AT_ONCE, burstWhenBatchFull: true, ...polling }, (jobs) => {
    for (const { data } of jobs) handler(data);
    return Promise.resolve();
  });
  return {
    add(client, job) {
      const executeSql = (text: string, values: unknown[]): unknown => client.query(text, values);
      return boss.send("jobs", job, { db: { executeSql } });
    },
    // It has no event for a stored completion, so it is spared the wait for its last one.
    settle: () => Promise.resolve(),
    close: () => boss.stop(),
  };
}
