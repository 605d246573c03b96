import { QueueManager } from "channelq";
import type { Key, OptionsInForce } from "channelq";
import { RedisQueueManager, type RedisOptionsInForce } from "channelq/redis";
import type { WorkerContext } from "channelq/workers";
import { typeOf } from "../exact.js";

const memory = new QueueManager().channel("a", { retry: 3, handler: (text: string) => text });
const redis = new RedisQueueManager({ url: "" }).channel("a", { retry: 3, handler: String });

// Keys go in as numbers too, and come out as strings.
const key: Key = 7n;
const habits = { id: 7, group: key, unique: 1.5, priority: "low", signal: null, retry: 2 } as const;
typeOf(memory.push("a", habits).group).is<string | undefined>();
typeOf((await redis.push("a", habits)).unique).is<string | undefined>();
typeOf(memory.get(7)?.dueAt).is<number | undefined>();
typeOf(await redis.cancel(7n)).is<boolean>();
// @ts-expect-error -- an object is no key
memory.push("a", { unique: { id: 7 } });

typeOf(memory.options).is<OptionsInForce>();
typeOf(redis.options).is<RedisOptionsInForce>();
// @ts-expect-error -- it is frozen
memory.options.concurrency = 2;
typeOf(memory.onNoneRunning()).is<Promise<void>>();

// @ts-expect-error -- `when` must answer at once
memory.configure({ retry: { attempts: 2, when: async () => false } });

// A test may call a worker's function with a context of its own.
const context: WorkerContext = { id: "1", attempt: 1, progress() {}, setCost() {} };
typeOf(context.group).is<string | undefined>();
