import type { Job, Queue } from "bullmq";
import type { ManagerSettings } from "../options.js";
import { bullmq } from "../peers.js";
import { ignore } from "../waiting.js";
import { Batcher } from "./batcher.js";
import type { Connection } from "./connection.js";
import { isKey, jobPriority, queueName, type TaskRecord } from "./format.js";
import { CHANNEL_SCRIPT } from "./script-channel.js";
import { TASKS_SCRIPT } from "./script-tasks.js";
import type { Operations, Status } from "./types.js";

/** An ended task lives on in the ledger, where it expires by itself. */
export const JOB_OPTIONS = { removeOnComplete: true };

type Notice = TaskRecord | Status;
type Step = [name: string, json: string];

interface Scripted {
  channelqLedger?: (args: string[]) => Promise<string>;
}

/**
 * One channel in Redis. BullMQ stores, orders, locks and recovers the jobs. Beside it, the ledger
 * is one script that decides what BullMQ has no word for: keys, rates, rounds and outcomes.
 */
export class Store {
  readonly queue: Queue;
  readonly #connection: Connection;
  readonly #config: Record<"base" | "jobs" | "ids" | "topic" | "origin", string>;
  readonly #configJson: string;
  readonly #steps = new Batcher<Step, unknown>((steps) => this.#send(steps));
  #onNotice: (notice: Notice) => void = ignore;

  constructor(connection: Connection, settings: ManagerSettings, origin: string, channel: string) {
    const { client } = connection;
    const { prefix, retention, requestTimeout } = settings;
    this.#connection = connection;
    this.queue = new (bullmq().Queue)(queueName(channel), {
      connection: client,
      prefix,
      // A queue whose first command fails stays broken, so it must send none.
      skipWaitingForReady: true,
      skipVersionCheck: true,
      skipMetasUpdate: true,
    }).on("error", ignore);
    if ((client as Scripted).channelqLedger === undefined) {
      client.defineCommand("channelqLedger", {
        numberOfKeys: 0,
        lua: CHANNEL_SCRIPT + TASKS_SCRIPT,
      });
    }
    const jobs = this.queue.toKey("");
    // Topics, unlike keys, are shared by all of a server's databases.
    const topic = `${jobs}cq:notices:${String(client.options.db)}`;
    this.#config = { jobs, base: `${jobs}cq:`, ids: `${prefix}:@id:`, topic, origin };
    this.#configJson = JSON.stringify({
      ...this.#config,
      retention: String(Math.ceil(retention)),
      lease: String(Math.ceil(2 * requestTimeout) + 1000),
    });
  }

  /** One atomic step of the ledger. Steps happen in the order of the calls. */
  ledger<Name extends keyof Operations>(
    name: Name,
    given: Operations[Name][0],
  ): Promise<Operations[Name][1]> {
    const json = JSON.stringify(given);
    return this.#steps.add([name, json], json.length) as Promise<Operations[Name][1]>;
  }

  /** A request to BullMQ, under the connection's deadline. */
  bull<Reply>(request: (queue: Queue) => Promise<Reply>): Promise<Reply> {
    return this.#connection.call(() => request(this.queue));
  }

  /** Hears the changes that other managers make. They are hints: any of them may be missed. */
  listen(onNotice: (notice: Notice) => void): Promise<void> {
    this.#onNotice = onNotice;
    return this.#connection.subscribe(this.#config.topic, this.#onMessage);
  }

  /** The key of the task that has this id, if it could be one of this channel's. */
  async keyOf(id: string): Promise<string | undefined> {
    const { ids, base } = this.#config;
    const { client } = this.#connection;
    const record = await this.#connection.call(() => client.get(ids + JSON.stringify(id)));
    if (record === null) return isKey(id) ? id : undefined;
    return record.startsWith(`${base}task:`) ? record.slice(`${base}task:`.length) : undefined;
  }

  /** The key of the running task that has this stack key. */
  stackHolder(stack: string): Promise<string | null> {
    const pointer = `${this.#config.base}holder:${JSON.stringify(stack)}`;
    return this.#connection.call(() => this.#connection.client.get(pointer));
  }

  async childrenOf(key: string): Promise<[channel: string, key: string][]> {
    const set = `${this.#config.base}children:${key}`;
    const members = await this.#connection.call(() => this.#connection.client.smembers(set));
    return members.map((member) => JSON.parse(member) as [string, string]);
  }

  /** The first keys of one of BullMQ's lists, the next to start first. */
  keys(list: "active" | "waiting" | "prioritized" | "delayed", limit: number): Promise<string[]> {
    const last = limit === Infinity ? -1 : limit - 1;
    return this.bull(async (queue) => (limit > 0 ? queue.getRanges([list], 0, last, true) : []));
  }

  /** A request about one job. Undefined if the job has gone, or its lock is another's. */
  job<Reply>(key: string, request: (job: Job) => Promise<Reply>): Promise<Reply | undefined> {
    return this.bull((queue) =>
      request(new (bullmq().Job)(queue, "task", undefined, JOB_OPTIONS, key)).catch(
        (error: unknown) => {
          // The verdicts of BullMQ's scripts have numbers; faults of the connection don't.
          if (typeof (error as { code?: unknown }).code === "number") return undefined;
          throw error;
        },
      ),
    );
  }

  async move(key: string, priority: number, place: number): Promise<void> {
    await this.job(key, (job) => job.changePriority({ priority: jobPriority(priority, place) }));
  }

  /** Wakes idle workers, which letting go of a job doesn't. BullMQ's own pause is never used. */
  nudge(): Promise<void> {
    return this.bull((queue) => queue.resume());
  }

  close(): void {
    this.#connection.unsubscribe(this.#config.topic, this.#onMessage);
    this.queue.close().catch(ignore);
  }

  readonly #onMessage = (message: string): void => {
    if (message.startsWith(this.#config.origin)) return;
    const notices = JSON.parse(message.slice(message.indexOf("["))) as Notice[];
    for (const notice of notices) this.#onNotice(notice);
  };

  async #send(steps: Step[]): Promise<unknown[]> {
    const client = this.#connection.client as unknown as Required<Scripted>;
    const args = [this.#configJson, ...steps.flat()];
    return JSON.parse(await this.#connection.call(() => client.channelqLedger(args))) as unknown[];
  }
}
