import { join } from "node:path";
import pg from "pg";
import { QueueManager } from "channelq";
import { postgresOutbox } from "channelq/outbox";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { scratchFolder } from "../support/children.js";
import { until } from "../support/index.js";
import type { Postgres } from "../support/postgres.js";

let count = 0;

/** Each gives a function that opens managers on one new store. */
export const stores = {
  memory: () => () => new QueueManager(),
  file() {
    const path = join(scratchFolder(), "tasks.db");
    return (options = {}) => new SqliteQueueManager({ path, sync: "normal", ...options });
  },
  redis(url: string) {
    const prefix = `outbox${++count}`;
    return (options = {}) => new RedisQueueManager({ url, prefix, ...options });
  },
};

/** Gives each test a pool and a table's name, and closes all that it has opened. */
export function useOutboxes(server: Postgres) {
  const closers: (() => unknown)[] = [];
  const world = {
    table: "",
    pool: undefined as pg.Pool,
    /** What the managers' `error` listeners have heard. */
    warnings: [],
    newPool(options = {}) {
      const url = `${server.url}/postgres`;
      const pool = new pg.Pool({ connectionString: url, ...options });
      closers.push(() => pool.ending || pool.end());
      return pool;
    },
    keep<Manager extends { close(options); on(event, listener) }>(manager: Manager) {
      manager.on("error", (error) => world.warnings.push(error));
      closers.push(() => manager.close({ timeout: 0 }));
      return manager;
    },
    outbox(manager, pool = world.pool, options: object = { table: world.table }) {
      const outbox = postgresOutbox(manager, pool, options);
      closers.push(outbox.close);
      return outbox;
    },
    async begin(pool = world.pool) {
      const client = await pool.connect();
      await client.query("BEGIN");
      const end = (verb: string) => () => client.query(verb).finally(() => client.release());
      return { client, commit: end("COMMIT"), rollBack: end("ROLLBACK") };
    },
    /** Commits one task for each of the inputs, in one transaction. */
    async commit(outbox, channel, inputs: unknown[], options?: object) {
      const { client, commit } = await world.begin();
      await Promise.all(inputs.map((data) => outbox.push(client, channel, data, options)));
      await commit();
    },
    rows: async () =>
      (await world.pool.query(`SELECT * FROM ${world.table} ORDER BY position`)).rows,
    untilRows: (left: number) => until(async () => (await world.rows()).length === left),
  };
  beforeEach(() => {
    Object.assign(world, { table: `outbox_${++count}`, pool: world.newPool(), warnings: [] });
  });
  afterEach(async () => {
    for (const close of closers.splice(0).reverse()) await close();
  });
  return world;
}

export type World = ReturnType<typeof useOutboxes>;

/** Opens a channel whose handler only lists what it has been given. */
export function recording(manager, name: string, options = {}) {
  const seen = [];
  const handler = (data) => void seen.push(data);
  const channel = manager.channel(name, { concurrency: 1, handler, ...options });
  return { channel, seen, untilSeen: (count: number) => until(() => seen.length >= count) };
}
