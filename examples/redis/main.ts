// A producer and two worker processes: node --import=tsx examples/redis/main.ts
import { fork } from "node:child_process";
import { once } from "node:events";
import { RedisQueueManager } from "channelq/redis";
import type { Channels } from "./channels.js";
import { startServer } from "./server.js";

const url = await startServer();
const workers = ["worker 1", "worker 2"].map((name) =>
  fork(new URL("worker.ts", import.meta.url), [url, name]),
);
await Promise.all(workers.map((worker) => once(worker, "message")));

const manager = new RedisQueueManager<Channels>({ url });
const mail = manager.channel("mail"); // No handler, so this process only adds.
mail.on("duplicate", ({ data }) => {
  console.log(`a letter to ${data.to} is already on its way`);
});
mail.on("retry", ({ data, error }) => {
  console.log(`trying ${data.to} again after ${String(error)}`);
});

const names = ["ada", "bo", "cy", "ada", "di", "ed", "flo", "gus"];
const letters = names.map((name) => {
  const to = `${name}@example.com`;
  return mail.enqueue({ to }, { unique: to });
});
for (const receipt of new Set(await Promise.all(letters))) console.log(receipt);

const { succeeded, duplicates, retries } = await mail.stats();
console.log({ succeeded, duplicates, retries });

await manager.close();
for (const worker of workers) worker.disconnect();
await Promise.all(workers.map((worker) => once(worker, "exit")));
