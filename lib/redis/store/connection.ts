import type { Redis, RedisOptions } from "ioredis";
import { QueueError } from "../../errors.js";
import { LONGEST_TIMER } from "../../time/source.js";
import { ioredis } from "../peers.js";
import { ignore, sleep } from "../waiting.js";

type OnMessage = (message: string) => void;

const RETRY_PAUSE = 20;

/** A manager's way to Redis. It reconnects for ever, and gives each call a deadline. */
export class Connection {
  readonly client: Redis;
  /** Host and port, and never the password. */
  readonly address: string;
  /** Called when notices may have been missed. */
  readonly onReconnect = new Set<() => void>();
  readonly #url: string;
  readonly #deadline: number;
  readonly #subscriber: Redis;
  readonly #topics = new Map<string, Set<OnMessage>>();
  #lastFault: string | undefined = undefined;
  #isClosed = false;

  constructor(url: string, deadline: number) {
    this.#url = url;
    this.#deadline = Math.min(deadline, LONGEST_TIMER);
    // Nothing is queued or resent behind our back, so a call that has failed doesn't land later.
    const failFast = {
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      socketTimeout: this.#deadline,
    };
    this.client = this.open(failFast).on("ready", () => (this.#lastFault = undefined));
    this.address = `${String(this.client.options.host)}:${String(this.client.options.port)}`;
    this.#subscriber = this.open(failFast)
      .on("message", (topic: string, message: string) => {
        for (const onMessage of this.#topics.get(topic) ?? []) onMessage(message);
      })
      .on("ready", () => void this.#resubscribe().catch(ignore));
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** A further client, which the caller must disconnect. */
  open(options: RedisOptions): Redis {
    const retryStrategy = (tries: number): number => Math.min(tries * 50, 500);
    const all = { retryStrategy, disconnectTimeout: 100, ...options };
    return new (ioredis().Redis)(this.#url, all as object).on("error", (error: Error) => {
      this.#lastFault = error.message;
    });
  }

  /** Sends the request when connected, and again if the connection breaks: it must be idempotent. */
  call<Reply>(request: () => Promise<Reply>, client: Redis = this.client): Promise<Reply> {
    return new Promise((resolve, reject) => {
      let isLate = false;
      const timer = setTimeout(() => {
        isLate = true;
        const why = this.#lastFault === undefined ? "" : `: ${this.#lastFault}`;
        reject(
          this.#error("ERR_QUEUE_UNAVAILABLE", `gave no answer in ${this.#deadline} ms${why}`),
        );
      }, this.#deadline);
      this.#insist(request, client, () => isLate)
        .finally(() => {
          clearTimeout(timer);
        })
        .then(resolve, reject);
    });
  }

  async subscribe(topic: string, onMessage: OnMessage): Promise<void> {
    this.#topics.set(topic, (this.#topics.get(topic) ?? new Set<OnMessage>()).add(onMessage));
    await this.call(() => this.#subscriber.subscribe(topic), this.#subscriber);
  }

  unsubscribe(topic: string, onMessage: OnMessage): void {
    const listeners = this.#topics.get(topic);
    if (listeners?.delete(onMessage) !== true || listeners.size > 0) return;
    this.#topics.delete(topic);
    this.#subscriber.unsubscribe(topic).catch(ignore);
  }

  close(): void {
    this.#isClosed = true;
    this.client.disconnect();
    this.#subscriber.disconnect();
  }

  async #insist<Reply>(
    request: () => Promise<Reply>,
    client: Redis,
    isLate: () => boolean,
  ): Promise<Reply> {
    while (!this.#isClosed && !isLate()) {
      try {
        if (client.status === "ready") return await request();
      } catch (error) {
        const { name, message } = error as Error;
        if (name === "ReplyError" && !/^(LOADING|BUSY|READONLY)/.test(message)) {
          throw this.#error("ERR_QUEUE_REDIS", `refused a command: ${message}`);
        }
        // After a failover the old primary stays connected, but takes no writes.
        if (message.startsWith("READONLY")) client.disconnect(true);
        this.#lastFault ??= message;
      }
      await sleep(RETRY_PAUSE);
    }
    throw new QueueError("ERR_QUEUE_CLOSED", "The manager is closed");
  }

  async #resubscribe(): Promise<void> {
    if (this.#topics.size === 0) return;
    await this.#subscriber.subscribe(...this.#topics.keys());
    for (const callback of this.onReconnect) callback();
  }

  /** Without a `cause`, because the client's errors carry the arguments of AUTH. */
  #error(code: string, what: string): QueueError {
    const { password } = this.client.options;
    const safe = password ? what.replaceAll(password, "***") : what;
    return new QueueError(code, `Redis at ${this.address} ${safe}`);
  }
}
