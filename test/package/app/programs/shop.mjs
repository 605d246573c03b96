// A service for the command line to work on. It runs until its input ends.
import { once } from "node:events";

const { CHANNELQ_STORE: store, PREFIX: prefix } = process.env;
const manager = prefix
  ? new (await import("channelq/redis")).RedisQueueManager({ url: store, prefix })
  : new (await import("channelq/sqlite")).SqliteQueueManager({ path: store });
const mail = manager.channel("mail", { handler: () => Promise.reject(new Error("no route")) });
const orders = manager.channel("orders", { handler: (_, ctx) => ctx.waitFor("approval") });
await Promise.allSettled(["first", "second"].map((id) => mail.enqueue(id, { id })));
for (const id of ["soon", "never"]) await mail.push(id, { id, delay: "1d" });
await Promise.all([once(orders, "suspend"), orders.push("tea", { id: "order" })]);
console.log("ready");
await once(process.stdin.resume(), "end");
await manager.close();
