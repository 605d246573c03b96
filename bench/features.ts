import { QueueManager, type Channel, type ChannelOptions, type TaskOptions } from "channelq";
import { CONCURRENCY, expectCalls, expectEqual, job } from "./job.js";
import { timeAll, timed } from "./loads.js";

const GROUPS = 10_000;
const FREE_GROUPS = 100;
const PLANNED_GROUPS = 100_000;

function open(options?: ChannelOptions): Channel<number, number> {
  return new QueueManager().channel("bench", {
    concurrency: CONCURRENCY,
    ...options,
    handler: job,
  });
}

function pushAll(
  channel: Channel<number, number>,
  count: number,
  optionsFor?: (value: number) => TaskOptions,
): Promise<void> {
  for (let value = 0; value < count; value++) channel.push(value, optionsFor?.(value));
  return channel.onIdle();
}

async function timePushes(
  count: number,
  options?: ChannelOptions,
  optionsFor?: (value: number) => TaskOptions,
): Promise<number> {
  const time = await timed(() => pushAll(open(options), count, optionsFor));
  expectCalls(count);
  return time;
}

/** What must cost the same for each task, however many there are. Each returns milliseconds. */
export const FEATURES = {
  "bare calls under Promise.all (the floor)": (count) => timeAll(count, job),

  push: (count) => timePushes(count),

  "function tasks under Promise.all"(count) {
    const channel = new QueueManager().channel("bench", { concurrency: CONCURRENCY });
    return timeAll(count, (value) => channel.enqueue(() => job(value)));
  },

  "push, then cancel by id": (count) =>
    timed(async () => {
      const channel = open();
      const ids = Array.from({ length: count }, (_, value) => channel.push(value).id);
      // From the middle outwards, so that no end of the queue helps.
      for (let index = 0; index < count; index++) {
        channel.cancel(ids[(index + (count >> 1)) % count] as string);
      }
      await channel.onIdle();
      expectEqual("the number cancelled", channel.stats().cancelled, count);
    }),

  "one shared signal"(count) {
    const { signal } = new AbortController();
    return timePushes(count, {}, () => ({ signal }));
  },

  "unique keys, each added twice": (count) =>
    timed(async () => {
      await pushAll(open(), count, (value) => ({ unique: `key ${value >> 1}` }));
      expectCalls(count / 2);
    }),

  async "round-robin over 10,000 groups, 9,900 blocked"(count) {
    const blocked = GROUPS - FREE_GROUPS;
    const options = { order: "round-robin", groupConcurrency: 1 } as const;
    const channel = new QueueManager().channel("bench", {
      ...options,
      concurrency: blocked + CONCURRENCY,
      handler: (value: number) => (value < 0 ? new Promise<never>(() => undefined) : job(value)),
    });
    for (let task = 0; task < 2 * blocked; task++)
      channel.push(-1, { group: `stuck ${task >> 1}` });
    while (channel.running < blocked) await new Promise(setImmediate);
    return timeAll(count, (value) =>
      channel.enqueue(value, { group: `free ${value % FREE_GROUPS}` }),
    );
  },

  // Never reached, so that the figure is the cost of keeping the window and not a wait.
  "rate-limited": (count) => timePushes(count, { rate: { limit: count, interval: 60_000 } }),

  "1,000 channels on one shared limit": (count) =>
    timed(async () => {
      const manager = new QueueManager({ defaults: { concurrency: CONCURRENCY, limits: ["all"] } });
      manager.limit("all", { concurrency: CONCURRENCY });
      const channels = Array.from({ length: 1000 }, (_, n) =>
        manager.channel(`${n}`, { handler: job }),
      );
      for (let value = 0; value < count; value++) channels[value % channels.length]?.push(value);
      await manager.onIdle();
      expectCalls(count);
    }),

  "100,000 groups with limits by plan, a tenth paused": (count) =>
    timed(async () => {
      const isPro = (group: string): boolean => group.endsWith("1");
      const channel = open({
        order: "round-robin",
        groupConcurrency: (group) => (isPro(group) ? 4 : 1),
        groupRate: (group) => ({ limit: isPro(group) ? 1000 : 100, interval: 60_000 }),
      });
      for (let group = 0; group < PLANNED_GROUPS; group += 10) channel.group(group).pause();
      for (let value = 0; value < count; value++)
        channel.push(value, { group: value % PLANNED_GROUPS });
      while (channel.size > count / 10 || channel.running > 0) await new Promise(setImmediate);
      expectCalls(count - count / 10);
    }),

  "delayed by 1 to 10 ms": (count) =>
    timePushes(count, {}, (value) => ({ delay: 1 + (value % 10) })),

  "three-stage pipe": (count) =>
    timed(async () => {
      const manager = new QueueManager({ defaults: { concurrency: CONCURRENCY } });
      const first = manager.channel("first", { handler: job });
      first
        .pipe(manager.channel("second", { handler: job }))
        .pipe(manager.channel("third", { handler: job }));
      await pushAll(first, count);
      await manager.onIdle();
      expectCalls(3 * count);
    }),
} satisfies Record<string, (count: number) => Promise<number>>;

export type FeatureName = keyof typeof FEATURES;
