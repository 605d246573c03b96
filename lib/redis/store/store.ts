import type { Job, Queue } from "bullmq";
import type { Redis } from "ioredis";
import { markHandled } from "../../task/promises.js";
import type { ManagerSettings } from "../options.js";
import { bullmq } from "../peers.js";
import { ignore } from "../waiting.js";
import { Batcher } from "./batcher.js";
import type { Connection } from "./connection.js";
import { afterPromiseJobs, cork } from "./corking.js";
import { bareStart, bareSuccess, isKey, jobPriority, queueName } from "./format.js";
import { Notices } from "./notices.js";
import { SCRIPT } from "./script.js";
import type { Finished, NewJob, Operations, Start, Success } from "./types.js";

/** An ended task lives on in the ledger, where it expires by itself. */
const JOB_OPTIONS = { removeOnComplete: true };

const JOBS_PER_WRITE = 16;

interface Scripted {
  channelqLedger: (config: string, args: string[]) => Promise<string>;
}

/**
 * One channel in Redis. BullMQ stores, orders, locks and recovers the jobs. Beside it, the ledger
 * is one script that decides what BullMQ has no word for: keys, rates, rounds and outcomes.
 */
export class Store {
  readonly queue: Queue;
  readonly notices: Notices;
  readonly #connection: Connection;
  readonly #config: Record<"base" | "jobs" | "ids" | "origin", string>;
  readonly #configJson: string;
  readonly #steps = new Batcher<string, unknown>((steps) =>
    this.#connection.call(() => this.#run(this.#connection.client, ["steps", `[${steps.join()}]`])),
  );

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
    const base = `${jobs}cq:`;
    this.notices = new Notices(connection, origin, base);
    this.#config = { jobs, base, ids: `${prefix}:@id:`, origin };
    this.#configJson = JSON.stringify({
      ...this.#config,
      topic: this.notices.topic,
      bareTopic: this.notices.bareTopic,
      retention: String(Math.ceil(retention)),
      lease: String(Math.ceil(2 * requestTimeout) + 1000),
    });
  }

  /** One atomic step of the ledger. Steps happen in the order of the calls. */
  ledger<Name extends keyof Operations>(
    name: Name,
    given: Operations[Name][0],
  ): Promise<Operations[Name][1]> {
    const step = JSON.stringify([name, given]);
    return this.#steps.add(step, step.length) as Promise<Operations[Name][1]>;
  }

  /** A wave's first step. It is written now, behind whatever the client has written. */
  async succeedAll(client: Redis, successes: Success[]): Promise<Finished[]> {
    const { origin } = this.#config;
    const notice = origin + JSON.stringify(successes.map(({ key, result }) => [key, result]));
    const args = ["succeed", notice];
    const ifBare = successes.map(({ key, owner, result, envelope }): Finished => {
      const task = bareSuccess(key, origin, result, owner, envelope);
      args.push(key, owner, JSON.stringify(task));
      return { task, changed: true };
    });
    const replies = await this.#run<Finished[] | true>(client, args);
    return replies === true ? ifBare : replies;
  }

  /** A wave's last step: starts what it can of the jobs that were just locked with these tokens. */
  async startAll(client: Redis, tokens: string[]): Promise<Start[]> {
    const { origin } = this.#config;
    const replies = await this.#run<(Start | string)[]>(client, ["start", ...tokens]);
    return replies.map((reply) =>
      typeof reply === "string" ? { verdict: "go", task: bareStart(reply, origin) } : reply,
    );
  }

  /** A request to BullMQ, under the connection's deadline. */
  bull<Reply>(request: (queue: Queue) => Promise<Reply>): Promise<Reply> {
    return this.#connection.call(() => request(this.queue));
  }

  /** In order, and in several writes, so that Redis works on one while the next is made. */
  add(jobs: NewJob[]): Promise<unknown> {
    return this.bull(async (queue) => {
      const writes: Promise<unknown>[] = [];
      for (let from = 0; from < jobs.length; from += JOBS_PER_WRITE) {
        const uncork = cork(this.#connection.client);
        const some = jobs.slice(from, from + JOBS_PER_WRITE);
        const added = Promise.all(some.map(({ data, opts }) => queue.add("task", data, opts)));
        markHandled(added);
        writes.push(added);
        await afterPromiseJobs();
        uncork();
      }
      return Promise.all(writes);
    });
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
    this.notices.close();
    this.queue.close().catch(ignore);
  }

  async #run<Reply>(client: Redis, args: string[]): Promise<Reply> {
    if (!("channelqLedger" in client)) {
      client.defineCommand("channelqLedger", { numberOfKeys: 0, lua: SCRIPT });
    }
    const scripted = client as unknown as Scripted;
    return JSON.parse(await scripted.channelqLedger(this.#configJson, args)) as Reply;
  }
}
