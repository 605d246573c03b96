import { fork } from "node:child_process";
import { randomInt, randomUUID } from "node:crypto";
import { once } from "node:events";
import { expect } from "chai";
import pg from "pg";
import { QueueManager } from "channelq";
import { postgresOutbox } from "channelq/outbox";
import { compiled } from "../../support/children.js";
import { range, until } from "../../support/index.js";
import type { Postgres } from "../../support/postgres.js";
import { openManager, type Orders, type Store } from "./store.js";

interface Run {
  server: Postgres;
  store: Store;
  rows: number;
  /** An even number, since two relays run at a time. */
  kills: number;
  /** Tasks run and are deleted meanwhile. Otherwise they wait, and the relays own a file in turn. */
  worksMeanwhile: boolean;
}

/** Throws unless each committed row has become one task, in order. Gives how many relays died in a batch. */
export async function runChaos({ server, store, rows, kills, worksMeanwhile }: Run) {
  const [database, table] = [`${server.url}/postgres`, randomUUID()];
  const pool = new pg.Pool({ connectionString: database }).on("error", () => {});
  const seen = [];
  const work = async () => {
    const manager = await openManager(store);
    const handler = (data) => void seen.push(data);
    await manager.channel("jobs", { concurrency: 1, handler }).size;
    return manager;
  };
  let worker = worksMeanwhile ? await work() : undefined;
  const push = await pusher(table);
  let inBatch = 0;

  async function transact(inputs: unknown[], end: string) {
    const client = await pool.connect();
    await client.query("BEGIN");
    await Promise.all(inputs.map((data) => push(client, "jobs", data)));
    await client.query(end).finally(() => client.release());
  }

  async function relayUntilKilled(fate: Orders["fate"], awaitsRestart: boolean) {
    const orders: Orders = { store, database, table, fate, awaitsRestart };
    const program = compiled(new URL("relay.ts", import.meta.url));
    const child = fork(program, [JSON.stringify(orders)], { execArgv: [] });
    let hasBatch = false;
    child.on("message", async (message) => {
      hasBatch = message === "batch";
      if (message !== "restart") return;
      server.stop();
      await server.start();
      restarts++;
      child.send("go on");
    });
    expect(await once(child, "close")).to.deep.equal([null, "SIGKILL"]);
    if (hasBatch) inBatch++;
  }

  let restarts = 0;
  const [rounds, all] = [kills / 2, range(rows)];
  try {
    for (const round of range(rounds)) {
      await transact(["rolled back"], "ROLLBACK");
      await transact(all.slice((rows * round) / rounds, (rows * (round + 1)) / rounds), "COMMIT");
      const fate = round % 2 === 0 ? "delete" : "commit";
      if (round === Math.floor(rounds / 2)) {
        await relayUntilKilled(fate, true);
        await relayUntilKilled(randomInt(40), false);
      } else {
        await Promise.all([relayUntilKilled(fate, false), relayUntilKilled(randomInt(40), false)]);
      }
    }
    worker ??= await work();
    const outbox = postgresOutbox(worker, pool, { table });
    const isEmpty = async () => (await pool.query(`SELECT FROM "${table}" LIMIT 1`)).rowCount === 0;
    await until(isEmpty).finally(outbox.close);
    await worker.onIdle();
  } finally {
    await Promise.all([worker?.close(), pool.end()]);
  }
  expect(restarts).to.equal(1);
  expect(seen).to.deep.equal(all);
  return { tasks: seen.length, inBatch };
}

/** An outbox whose pool has ended only pushes, which leaves all the relaying to those that are killed. */
async function pusher(table: string) {
  const [manager, ended] = [new QueueManager(), new pg.Pool()];
  manager.channel("jobs", { handler() {} });
  await ended.end();
  return postgresOutbox(manager, ended, { table }).push;
}
