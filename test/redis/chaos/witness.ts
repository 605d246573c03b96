import { appendFileSync, readFileSync } from "node:fs";
import { Redis } from "ioredis";

/**
 * For a worker: notes when runs begin and end, in a file that all share, so its lines are in the
 * order of events. Whether a run kept its lock is asked of Redis, by a way that has no faults.
 */
export function startWitness(url: string, file: string) {
  const client = new Redis(url, { retryStrategy: () => 50, maxRetriesPerRequest: null });
  client.on("error", () => {});
  const note = (line: object) => appendFileSync(file, `${JSON.stringify(line)}\n`);
  const read = (key: string) => client.get(key).catch(() => read(key));
  let count = 0;

  return async function witness(channel: string, number: number, { id, group }, work) {
    const run = `${process.pid} ${count++}`;
    const lock = `channelq:${channel}:${id}:lock`;
    note({ run, event: "begin", channel, number, group });
    const [token, record] = await Promise.all([
      read(lock),
      read(`channelq:${channel}:cq:task:${id}`),
      work(),
    ]);
    note({ run, event: "end" });
    const keptLock = token !== null && token === (await read(lock));
    note({ run, event: "verdict", keptLock, startedAt: JSON.parse(record)?.startedAt });
  };
}

/** In order of their beginnings. `from` and `to` are lines. A killed run has no `keptLock`. */
export function witnessedRuns(file: string) {
  const runs = new Map();
  for (const [index, line] of readFileSync(file, "utf8").trimEnd().split("\n").entries()) {
    const { run, event, ...facts } = JSON.parse(line);
    if (event === "begin") runs.set(run, { ...facts, from: index });
    else Object.assign(runs.get(run), event === "end" ? { to: index } : facts);
  }
  return [...runs.values()];
}
