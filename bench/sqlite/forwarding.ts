/** Prints the adds per second of the file's owner, or of another process. */
import { fork } from "node:child_process";
import { once } from "node:events";
import { SqliteQueueManager } from "channelq/sqlite";
import { newPath } from "./files.js";

export interface ForwardingSample {
  folder: string;
  adder: "owner" | "another process";
  sync: "normal" | "full";
  /** With `push` the channel is paused, so only the adds are timed. */
  verb: "push" | "enqueue";
  /** Of the text in each task's data. */
  bytes: number;
  inFlight: number;
  tasks: number;
}

interface Job {
  number: number;
  text: string;
}

const [json = "", pathToOwn] = process.argv.slice(2);
const { folder, adder, sync, verb, bytes, inFlight, tasks } = JSON.parse(json) as ForwardingSample;

function own(path: string): SqliteQueueManager {
  const manager = new SqliteQueueManager({ path, sync });
  const handler = ({ number }: Job): Promise<number> => Promise.resolve(number);
  manager.channel("jobs", { concurrency: inFlight, paused: verb === "push", handler });
  return manager;
}

async function addsPerSecond(manager: SqliteQueueManager): Promise<number> {
  const channel = manager.channel("jobs");
  const text = "x".repeat(bytes);
  let added = 0;
  const addUpTo = async (count: number): Promise<void> => {
    while (added < count) {
      const number = added++;
      const answer = await channel[verb]({ number, text });
      if (verb === "enqueue" && answer !== number)
        throw new Error(`Task ${number} got another's result`);
    }
  };
  const fill = (count: number): Promise<unknown> =>
    Promise.all(Array.from({ length: inFlight }, () => addUpTo(count)));

  await fill(tasks / 5);
  globalThis.gc?.();
  const start = performance.now();
  await fill(added + tasks);
  const elapsed = performance.now() - start;

  const stored = (await channel.stats())[verb === "push" ? "waiting" : "succeeded"];
  if (stored !== added) throw new Error(`${added} adds made ${stored} tasks`);
  await manager.close();
  return (tasks * 1000) / elapsed;
}

if (pathToOwn !== undefined) {
  const manager = own(pathToOwn);
  process.send?.("ready");
  await once(process, "disconnect");
  await manager.close();
} else if (adder === "owner") {
  console.log(await addsPerSecond(own(newPath(folder))));
} else {
  const path = newPath(folder);
  const owner = fork(new URL(import.meta.url), [json, path]);
  await once(owner, "message");
  console.log(await addsPerSecond(new SqliteQueueManager({ path, sync })));
  owner.disconnect();
  await once(owner, "exit");
}
