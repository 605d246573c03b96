import { QueueManager } from "channelq";
import { postgresOutbox } from "channelq/outbox";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import type { Client, Pool, PoolClient } from "pg";

declare const pool: Pool;
declare const client: PoolClient;
declare const single: Client;

const manager = new SqliteQueueManager({ path: "tasks.db" });
const lengths = manager.channel("lengths", { handler: (text: string) => text.length });
const { push } = postgresOutbox(manager, pool, { table: "jobs.outbox" });

export const pushed: Promise<void> = push(client, lengths, "text", { delay: "5s" });
void push(pool, "unopened", { any: "data" });
// @ts-expect-error The channel takes strings.
void push(client, lengths, 1);
// @ts-expect-error A signal can't be stored.
void push(client, lengths, "text", { signal: AbortSignal.abort() });
// @ts-expect-error It takes a pool.
postgresOutbox(manager, single);

interface Channels {
  mail: (data: { to: string }) => void;
}
const inMemory = postgresOutbox<Channels>(new QueueManager<Channels>(), pool);
const onFile = postgresOutbox<Channels>(
  new SqliteQueueManager<Channels>({ path: "tasks.db" }),
  pool,
);
const onRedis = postgresOutbox<Channels>(
  new RedisQueueManager<Channels>({ url: "redis://127.0.0.1" }),
  pool,
);

void onFile.push(client, "mail", { to: "a@example.com" });
// @ts-expect-error A declared name has its data's type.
void inMemory.push(client, "mail", { to: 1 });
// @ts-expect-error So it has on a file.
void onFile.push(client, "mail", { to: 1 });
// @ts-expect-error So it has on Redis.
void onRedis.push(client, "mail", { to: 1 });
