import { isIP } from "node:net";
import type { Redis, RedisOptions } from "ioredis";
import { ioredis } from "../peers.js";
import { ignore } from "../waiting.js";
import type { Address } from "./address.js";
import { SlotFinder } from "./slot-finder.js";

/**
 * These override users' options. A `Link` does the reconnecting and keeps the deadlines, and
 * nothing is queued or resent behind its back, so a call that has failed doesn't land later.
 */
const FIXED = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  reconnectOnError: null,
  maxRetriesPerRequest: null,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  enableAutoPipelining: false,
  // It needs INFO, which a careful ACL withholds.
  enableReadyCheck: false,
  disconnectTimeout: 100,
  stringNumbers: false,
  replyMapping: "legacy",
};

/** Where a manager's Redis is. Every client is made here. */
export class Endpoint {
  readonly database: number;
  /** For messages: never with a password. */
  readonly name: string;
  readonly #url: string | undefined;
  readonly #options: RedisOptions;
  readonly #secrets: string[];
  readonly #finder: SlotFinder | undefined;

  constructor({ url, connection = {}, cluster }: Address, prefix: string, patience: number) {
    this.#url = url;
    const given: RedisOptions = Object.fromEntries(
      Object.entries(connection).filter(([, value]) => value !== undefined),
    );
    // Their timers would mistake a wait for work, or a busy event loop, for a dead connection.
    delete given.socketTimeout;
    delete given.commandTimeout;
    const defaults = {
      connectTimeout: patience,
      sentinelCommandTimeout: patience,
      enableTLSForSentinelMode: Boolean(given.tls) || url?.startsWith("rediss:"),
      disableClientInfo: true,
      maintNotifications: "disabled",
    };
    this.#options = { ...defaults, ...given, ...FIXED } as RedisOptions;
    const { options } = this.newClient();
    this.database = options.db ?? 0;
    this.name = cluster ? `cluster ${hostsOf(cluster)}` : nameOf(options);
    this.#secrets = [options.password, options.sentinelPassword].flatMap((each) => each || []);
    this.#finder =
      cluster &&
      new SlotFinder(cluster, prefix, given.natMap, (node) => {
        const client = this.newClient({ commandTimeout: patience });
        aim(client, node, this.#options.tls);
        return client;
      });
  }

  get isCluster(): boolean {
    return this.#finder !== undefined;
  }

  /** One that has not connected yet. */
  newClient(own: RedisOptions = {}): Redis {
    const Client = ioredis().Redis as new (options: RedisOptions, url?: string) => Redis;
    // The first argument wins.
    const client = new Client({ ...own, ...this.#options }, this.#url).on("error", ignore);
    const { host = "", port = 0, tls, sentinels } = client.options;
    if (!sentinels) aim(client, { host, port }, tls);
    return client;
  }

  /** Points the client at the server that has the manager's keys now. Sentinel is asked by ioredis. */
  async locate(client: Redis): Promise<void> {
    if (this.#finder !== undefined) aim(client, await this.#finder.find(), this.#options.tls);
  }

  close(): void {
    this.#finder?.close();
  }

  withoutSecrets(text: string): string {
    return this.#secrets.reduce((safe, secret) => safe.replaceAll(secret, "***"), text);
  }
}

/** Hosted servers route by the name in the TLS greeting, which Node leaves out unless it is told. */
function aim(
  { options }: Redis,
  { host, port, servername = host }: { host: string; port: number; servername?: string },
  tls: RedisOptions["tls"],
): void {
  Object.assign(options, { host, port });
  // A "rediss:" URL makes it `true`.
  const given = typeof tls === "object" ? tls : {};
  if (tls) options.tls = isIP(servername) ? given : { servername, ...given };
}

function nameOf({ sentinels, name, path, host, port }: RedisOptions): string {
  if (sentinels) return `${JSON.stringify(name)} by sentinel ${hostsOf(sentinels)}`;
  return path ?? hostsOf([{ host, port }]);
}

function hostsOf(nodes: readonly { host?: string; port?: number }[]): string {
  return nodes.map(({ host = "localhost", port = 26_379 }) => `${host}:${port}`).join(", ");
}
