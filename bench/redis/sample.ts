/** Prints the tasks per second of one contender under one load. */
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, QueueEvents, Worker } from "bullmq";
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";

export interface Sample {
  url: string;
  contender: keyof typeof contenders;
  load: keyof typeof loads;
  concurrency: number;
  tasks: number;
  /** Milliseconds that the handler waits, as for I/O. */
  wait: number;
  /** Whether each pushed task has a key of its own to deduplicate by. */
  isKeyed: boolean;
  /** Over how many serial groups channelq's tasks are spread; 0 for none. */
  groups: number;
}

interface Contender {
  add(data: object): Promise<unknown>;
  addAndAwait(data: object): Promise<unknown>;
  /** Starts to work, and calls back when each task's result is stored. */
  work(onDone: () => void): void;
}

const { url, contender, load, concurrency, tasks, wait, isKeyed, groups } = JSON.parse(
  process.argv[2] ?? "",
) as Sample;
const handler = (data: unknown): Promise<unknown> =>
  wait === 0 ? Promise.resolve(data) : sleep(wait, data);
/** Adds in flight, as from a server that has many requests at once. */
const CALLERS = 100;
let keys = 0;
const newKey = (): string => `key ${keys++}`;

function optionsOfNext(): { unique: string } | { group: number } | undefined {
  if (groups > 0) return { group: keys++ % groups };
  return isKeyed ? { unique: newKey() } : undefined;
}

// Both keep each result for an hour.
const contenders = {
  async bullmq(name: string): Promise<Contender> {
    const options = { connection: { url } };
    const defaultJobOptions = { removeOnComplete: { age: 3600 } };
    const queue = new Queue(name, { ...options, defaultJobOptions });
    const events = load === "await" ? new QueueEvents(name, options) : undefined;
    queue.setMaxListeners(0);
    await Promise.all([queue.waitUntilReady(), events?.setMaxListeners(0).waitUntilReady()]);
    return {
      add: (data) => queue.add("task", data, isKeyed ? { deduplication: { id: newKey() } } : {}),
      addAndAwait: async (data): Promise<unknown> =>
        (await queue.add("task", data)).waitUntilFinished(events as QueueEvents),
      work(onDone) {
        new Worker(name, (job) => handler(job.data), { ...options, concurrency }).on(
          "completed",
          onDone,
        );
      },
    };
  },
  async channelq(name: string): Promise<Contender> {
    // As in a cluster that is running: a worker has stored the limits before.
    const earlier = new RedisQueueManager({ url });
    const options = { concurrency, handler, ...(groups > 0 && { groupConcurrency: 1 }) };
    await earlier.channel(name, options).stats();
    await earlier.close();
    const channel = new RedisQueueManager({ url }).channel(name);
    await channel.stats();
    return {
      add: (data) => channel.push(data, optionsOfNext()),
      addAndAwait: (data) => channel.enqueue(data),
      work(onDone) {
        new RedisQueueManager({ url }).channel(name, options).on("success", onDone);
      },
    };
  },
};

async function callMany(count: number, call: (data: object) => Promise<unknown>): Promise<void> {
  let next = 0;
  const caller = async (): Promise<void> => {
    while (next < count) await call({ number: next++, to: "someone@example.com" });
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
}

function workOff(queue: Contender, count: number): Promise<void> {
  return new Promise((resolve) => {
    queue.work(() => {
      if (--count === 0) resolve();
    });
  });
}

/** Each prepares, and returns what is timed. */
const loads = {
  flow: (queue: Contender, count: number) => () =>
    Promise.all([workOff(queue, count), callMany(count, (data) => queue.add(data))]),
  await: (queue: Contender, count: number) => () =>
    Promise.all([workOff(queue, count), callMany(count, (data) => queue.addAndAwait(data))]),
  async drain(queue: Contender, count: number) {
    await callMany(count, (data) => queue.add(data));
    return () => workOff(queue, count);
  },
};

async function tasksPerSecond(name: string, count: number): Promise<number> {
  const run = await loads[load](await contenders[contender](name), count);
  const start = performance.now();
  await run();
  return (count * 1000) / (performance.now() - start);
}

await new Redis(url).flushall();
await tasksPerSecond("warm-up", tasks / 5);
console.log(await tasksPerSecond("measured", tasks));
process.exit();
