import { randomUUID } from "node:crypto";
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";
import type { Queue } from "../../lib/redis/store/queue.js";
import { StoredChannel } from "../../lib/stored/channel.js";
import { closeAtOnce } from "../stored/support.js";
import { gate, settle } from "../support/index.js";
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
      closers.push(() => closeAtOnce(manager));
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
    /** The keys under the prefix, without it. Managers' mailboxes, which expire, are left out. */
    async keys(pattern = "*") {
      const keys: string[] = await server.call("KEYS", cluster.prefix + pattern);
      const own = keys.map((key) => key.slice(cluster.prefix.length + 1));
      return own.filter((key) => !key.includes("@manager:")).sort();
    },
    /** The full name of one of the keys of the channel "jobs". */
    async key(name: string) {
      const [key] = await cluster.keys(`:@c:jobs:*:${name}`);
      return key && `${cluster.prefix}:${key}`;
    },
    /** Makes every lease look as if it had last been renewed a day ago. */
    async expireLeases() {
      for (const key of await cluster.keys(":@c:*:running")) {
        const group = [`${cluster.prefix}:${key}`, "workers"];
        const pending: string[][] = await server.call("XPENDING", ...group, "-", "+", 1000);
        for (const [id, consumer] of pending)
          await server.call("XCLAIM", ...group, consumer, 0, id, "IDLE", 86_400_000, "JUSTID");
      }
    },
    /** Redis takes a live worker's tasks back, as if that had been silent for too long. */
    async loseLeases(worker, managerOptions?) {
      const thaw = await freeze(worker);
      await cluster.expireLeases();
      await queueOf(cluster.manager(managerOptions).channel(worker.name)).ask("tend", {
        runs: undefined,
      });
      thaw();
    },
    /** How many commands, those of scripts too, and bytes of answers some work costs Redis. */
    async costOf(work: () => unknown) {
      await server.call("CONFIG", "RESETSTAT");
      await work();
      const stats: string = await server.call("INFO", "stats");
      const read = (name: string) => Number(new RegExp(`${name}:(\\d+)`).exec(stats)[1]);
      return { commands: read("total_commands_processed"), sent: read("total_net_output_bytes") };
    },
  };
  beforeEach(() => {
    cluster.prefix = randomUUID();
  });
  afterEach(() => Promise.all(closers.splice(0).map((close) => close())));
  return cluster;
}

export const queueOf = (channel): Queue => StoredChannel["backendOf"](channel).parts.queue;

/**
 * Lets `handle` stand in for each request of the channel's manager. It gets the names of the request's
 * operations, and the function that sends it. Returns the function that ends this.
 */
export function intercept(
  channel,
  handle: (names: string[], send: () => Promise<never>) => unknown,
) {
  const { program } = queueOf(channel).session;
  const { run } = program;
  program.run = async (args) =>
    handle(
      JSON.parse(args[2]).flatMap((name, at, steps) =>
        at % 4 > 0 ? [] : Array(typeof steps[at + 2] === "number" ? steps[at + 2] : 1).fill(name),
      ),
      () => run.call(program, args),
    );
  return () => void (program.run = run);
}

/** A list that gets the names of the operations in each further request of the channel's manager. */
export function requestsOf(channel) {
  const requests: string[][] = [];
  intercept(channel, (names, send) => (requests.push(names), send()));
  return requests;
}

/** Resolves when no request of the channel's manager reaches Redis, with the function that ends this. */
export async function freeze(channel) {
  const [frozen, thawed] = [gate(), gate()];
  const restore = intercept(channel, (_, send) => (frozen.open(), thawed.opened.then(send)));
  queueOf(channel)
    .ask("touch", {})
    .catch(() => {});
  await frozen.opened;
  return () => (restore(), thawed.open());
}

/** The next request with this operation takes effect, but its reply is lost. */
export function loseReplyTo(operation: string, channel, meanwhile: () => unknown = () => {}) {
  const lost = gate();
  const restore = intercept(channel, async (names, send) => {
    if (!names.includes(operation)) return send();
    restore();
    await send();
    await meanwhile();
    lost.open();
    throw new Error("Connection is closed.");
  });
  return lost.opened;
}

/** Ends the channel's manager as a kill would: Redis hears nothing more from it. */
export function crash(channel) {
  const { session } = queueOf(channel);
  session.connection.close();
  session.close();
}

/** Crashes the channel's manager just before, or just after, Redis runs its next such operation. */
export function crashAt(moment: "before" | "after", operation: string, channel) {
  const crashed = gate();
  intercept(channel, async (names, send) => {
    if (!names.includes(operation)) return send();
    if (moment === "after") await send();
    crash(channel);
    crashed.open();
    throw new Error("Connection is closed.");
  });
  return crashed.opened;
}

/** Lets all happen that takes the manager a few round trips, and no time. */
export async function rest(manager) {
  for (let trip = 0; trip < 5; trip++) await manager.stats().then(settle);
}
