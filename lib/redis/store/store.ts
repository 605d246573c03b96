import type { Job, Queue } from "bullmq";
import type { Redis } from "ioredis";
import type { ManagerSettings } from "../options.js";
import { bullmq } from "../peers.js";
import { ignore } from "../waiting.js";
import { Batcher } from "./batcher.js";
import type { Connection } from "./connection.js";
import { isKey, jobPriority, queueName, type TaskRecord } from "./format.js";
import { SCRIPT } from "./script.js";
import type { Operations, Status } from "./types.js";

/** An ended task lives on in the ledger, where it expires by itself. */
const JOB_OPTIONS = { removeOnComplete: true };

type Notice = TaskRecord | Status;

/** A request that is written right behind a step, on its own client, without awaiting the answer. */
export interface Rider {
  readonly client: Redis;
  /** How many may go in one batch. */
  readonly most: number;
  depart(): void;
}

type Step = [name: string, json: string, rider?: Rider];

interface Scripted {
  channelqLedger: (args: string[]) => Promise<string>;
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
    rider?: Rider,
  ): Promise<Operations[Name][1]> {
    const json = JSON.stringify(given);
    return this.#steps.add([name, json, rider], json.length, rider?.most) as Promise<
      Operations[Name][1]
    >;
  }

  /** One step that is written now, behind whatever the client has written. It is not tried again. */
  async ledgerOn<Name extends keyof Operations>(
    client: Redis,
    name: Name,
    given: Operations[Name][0],
  ): Promise<Operations[Name][1]> {
    const [reply] = await this.#run(client, [[name, JSON.stringify(given)]]);
    return reply as Operations[Name][1];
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
    // This manager has its own tasks' records from the answers, but not every change of status.
    const isOwn = message.startsWith(this.#config.origin);
    if (isOwn && !message.includes('"pausedFor":')) return;
    const notices = JSON.parse(message.slice(message.indexOf("["))) as Notice[];
    for (const notice of notices) if (!isOwn || !("key" in notice)) this.#onNotice(notice);
  };

  #send(steps: Step[]): Promise<unknown[]> {
    const riders = steps.flatMap(([, , rider]) => rider ?? []);
    const client = riders[0]?.client ?? this.#connection.client;
    return this.#connection.call(() => {
      const replies = this.#run(client, steps);
      for (const rider of riders.splice(0)) rider.depart();
      return replies;
    }, client);
  }

  async #run(client: Redis, steps: Step[]): Promise<unknown[]> {
    if (!("channelqLedger" in client)) {
      client.defineCommand("channelqLedger", { numberOfKeys: 0, lua: SCRIPT });
    }
    const args = [this.#configJson];
    for (const [name, json] of steps) args.push(name, json);
    return JSON.parse(await (client as unknown as Scripted).channelqLedger(args)) as unknown[];
  }
}
