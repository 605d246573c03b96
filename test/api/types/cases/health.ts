import { QueueManager } from "channelq";
import type { ChannelHealth, Health, HealthProblem, Manager } from "channelq";
import { RedisQueueManager } from "channelq/redis";
import { SqliteQueueManager } from "channelq/sqlite";
import { typeOf } from "../exact.js";

declare const anywhere: Manager;
const inMemory = new QueueManager();

typeOf(inMemory.health()).is<Health>();
typeOf(inMemory.channel().runNow(1)).is<boolean>();
typeOf(anywhere.health()).is<Health | Promise<Health>>();
typeOf(anywhere.channel("jobs").runNow("id")).is<boolean | Promise<boolean>>();

const onFile = new SqliteQueueManager({ path: "" });
const onRedis = new RedisQueueManager({});
for (const stored of [onFile, onRedis]) typeOf(stored.health()).is<Promise<Health>>();
for (const stored of [onFile.channel(), onRedis.channel()]) {
  typeOf(stored.runNow("id")).is<Promise<boolean>>();
}

const { ok, problems, channels } = await anywhere.health();
typeOf(ok).is<boolean>();
typeOf(problems).is<HealthProblem[]>();
for (const { channel } of problems) typeOf(channel).is<string | undefined>();
typeOf(channels).is<Record<string, ChannelHealth>>();

// @ts-expect-error -- it needs an id
inMemory.channel().runNow();
