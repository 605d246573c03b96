import { QueueManager } from "channelq";
import type { Manager, TaskState, TaskUpdate } from "channelq";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { typeOf } from "../exact.js";

declare const anywhere: Manager;
const options = { handler: (n: number) => String(n) };
const inMemory = new QueueManager().channel("jobs", options);
const channels = [
  inMemory,
  anywhere.channel("jobs", options),
  new SqliteQueueManager({ path: "" }).channel("jobs", options),
  new RedisQueueManager({}).channel("jobs", options),
];

for (const channel of channels) {
  typeOf(channel.watch(1)).is<AsyncIterableIterator<TaskUpdate<string>>>();
  for await (const { state, result } of channel.watch("id", { signal: AbortSignal.abort() })) {
    typeOf(state).is<TaskState>();
    typeOf(result).is<string | undefined>();
  }
}

// @ts-expect-error -- it needs an id
inMemory.watch();
