import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";
import { useRedis } from "../support/redis.js";

/** A server for the enclosing `describe`, and for each test its own prefix and managers. */
export function useCluster(serverOptions?) {
  const server = useRedis(serverOptions);
  const closers: (() => unknown)[] = [];
  const cluster = {
    server,
    prefix: "",
    /** Managers share nothing but Redis, so each stands for a process. */
    manager(options = {}) {
      const manager = new RedisQueueManager({
        url: server.url,
        prefix: cluster.prefix,
        ...options,
      });
      closers.push(() => manager.close({ timeout: 0 }));
      return manager;
    },
    /** The channel "jobs" of a new manager. */
    channel: (options?, managerOptions?) =>
      cluster.manager(managerOptions).channel("jobs", options),
    client() {
      const client = new Redis(server.url, { maxRetriesPerRequest: null }).on("error", () => {});
      closers.push(() => client.disconnect());
      return client;
    },
  };
  beforeEach(() => {
    cluster.prefix = randomUUID();
  });
  afterEach(() => Promise.all(closers.splice(0).map((close) => close())));
  return cluster;
}

/** Asks until the answer is truthy: for changes in a real server, which no gate can announce. */
export async function until(ask) {
  const deadline = Date.now() + 25_000;
  for (;;) {
    const answer = await ask();
    if (answer) return answer;
    if (Date.now() > deadline) throw new Error(`Never true: ${ask}`);
    await pause(5);
  }
}

/** The first argument of the next such event. */
export function next(emitter, event: string) {
  return new Promise<never>((resolve) => emitter.once(event, resolve));
}

/** A handler's wait that only an abort ends. */
export function untilAborted({ signal }) {
  return new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

export const range = (length: number) => Array.from({ length }, (_, index) => index);

export const echo = (data) => data;

export function fail(message = "boom"): never {
  throw new Error(message);
}
