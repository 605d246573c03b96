import { type Channel, QueueManager } from "channelq";
import { cron } from "channelq/cron";
import { dashboard } from "channelq/dashboard";
import { instrument } from "channelq/otel";
import { postgresOutbox } from "channelq/outbox";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { workerHandler } from "channelq/workers";

export const manager = new QueueManager();
export const lengths: Channel<string, number> = manager.channel("lengths", {
  handler: workerHandler<string, number>("/job.js"),
});
// An entry point whose types were `any` would leave its line without an error.
// @ts-expect-error It takes strings.
lengths.push(1);
// @ts-expect-error It takes a manager.
dashboard(1);
// @ts-expect-error It takes a manager.
instrument(1);
// @ts-expect-error It takes a pool.
postgresOutbox(manager, 1);
// @ts-expect-error A pattern is no number.
cron(1);
// @ts-expect-error A URL is no number.
new RedisQueueManager({ url: 1 });
// @ts-expect-error A path is no number.
new SqliteQueueManager({ path: 1 });
// @ts-expect-error There is no such runtime.
workerHandler("/job.js", { runtime: "fork" });
