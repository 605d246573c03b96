/** Prints one figure: tasks a second, or the median milliseconds from a commit to its task's start. */
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { median } from "../measure.js";
import { open, type Kind } from "./contenders.js";

export interface Sample {
  on: Kind;
  database: string;
  figure: "rate" | "latency";
  transactions: number;
  tasksInEach: number;
  writers: number;
}

const { on, database, figure, transactions, tasksInEach, writers } = JSON.parse(
  process.argv[2] ?? "",
) as Sample;
const pool = new pg.Pool({ connectionString: database, max: writers + 1 });
const startedAt = new Map<number, number>();
let onStart = (): void => undefined;
const contender = await open(on, pool, ({ n }) => {
  if (startedAt.has(n)) throw new Error(`Task ${n} has run twice`);
  startedAt.set(n, performance.now());
  onStart();
});
let added = 0;

/** Gives the time at which it sent the commit. */
async function transact(): Promise<number> {
  const client = await pool.connect();
  await client.query("BEGIN");
  for (let left = tasksInEach; left > 0; left--) await contender.add(client, { n: added++ });
  const committedAt = performance.now();
  await client.query("COMMIT");
  client.release();
  return committedAt;
}

async function untilWorked(): Promise<void> {
  while (startedAt.size < added) await new Promise<void>((resolve) => (onStart = resolve));
  await contender.settle();
}

async function rate(): Promise<number> {
  const began = performance.now();
  let left = transactions;
  const write = async (): Promise<void> => {
    while (left-- > 0) await transact();
  };
  await Promise.all(Array.from({ length: writers }, write));
  await untilWorked();
  return (1000 * transactions * tasksInEach) / (performance.now() - began);
}

async function latency(): Promise<number> {
  const waits: number[] = [];
  while (waits.length < transactions) {
    // The pause is random, so that commits don't keep step with a contender's polls.
    await sleep(Math.random() * 300);
    const committedAt = await transact();
    await untilWorked();
    waits.push((startedAt.get(added - 1) as number) - committedAt);
  }
  return median(waits);
}

await transact();
await untilWorked();
console.log(await (figure === "rate" ? rate() : latency()));
await contender.close();
await pool.end();
