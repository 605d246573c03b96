import type { Job, Queue } from "bullmq";
import type { QueueError } from "../../errors.js";
import type { Connection } from "../connection/connection.js";
import { afterPromiseJobs, cork } from "../connection/corking.js";
import type { Hub } from "../channel/hub.js";
import { bullmq } from "../connection/peers.js";
import { ignore } from "../../platform/waiting.js";
import { Batcher } from "../../stored/batcher.js";
import { bareStart, bareSuccess, isKey, jobPriority, queueName } from "./format.js";
import { Notices } from "./notices.js";
import { script } from "./script.js";
import type { Finished, Held, NewJob, Operations, Start, Success } from "./types.js";

const JOBS_PER_WRITE = 16;
const KEYS_PER_SCAN = 500;

interface Scripted {
  channelqLedger: (key: string, config: string, args: string[]) => Promise<string>;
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
  readonly #steps = new Batcher<string, unknown>((steps) => this.#runSteps(steps));

  constructor({ connection, topics, settings, origin }: Hub, channel: string) {
    const { client, endpoint } = connection;
    const { prefix, retention, requestTimeout, lockDuration } = settings;
    this.#connection = connection;
    const options = {
      connection: client,
      prefix,
      // A queue whose first command fails stays broken, so it must send none.
      skipWaitingForReady: true,
      skipVersionCheck: true,
      skipMetasUpdate: true,
      // Its backend also does a worker's part, because BullMQ's `Worker` opens connections by itself.
      lockDuration: Math.ceil(lockDuration),
      stalledInterval: 1,
      maxStalledCount: 2 ** 31,
    };
    this.queue = new (bullmq().Queue)(queueName(channel), options).on("error", ignore);
    const jobs = this.queue.toKey("");
    const base = `${jobs}cq:`;
    this.notices = new Notices(topics, origin, base, endpoint.database);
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
  async succeedAll(successes: Success[]): Promise<Finished[]> {
    const { origin } = this.#config;
    const notice = origin + JSON.stringify(successes.map(({ key, result }) => [key, result]));
    const args = ["succeed", notice];
    const ifBare = successes.map(({ key, owner, result, envelope }): Finished => {
      const task = bareSuccess(key, origin, result, owner, envelope);
      args.push(key, owner, JSON.stringify(task));
      return { task, changed: true };
    });
    const replies = await this.#run<Finished[] | true>(args);
    return replies === true ? ifBare : replies;
  }

  /** A wave's last step: starts what it can of the jobs that were just locked with these tokens. */
  async startAll(tokens: string[]): Promise<Start[]> {
    const { origin } = this.#config;
    const replies = await this.#run<(Start | string)[]>(["start", ...tokens]);
    return replies.map((reply) =>
      typeof reply === "string" ? { verdict: "go", task: bareStart(reply, origin) } : reply,
    );
  }

  /** The job that is locked with this token. For use inside a request whose answer was lost. */
  async heldWith(token: string): Promise<Held | undefined> {
    const [reply] = await this.#run<[{ held?: Held }]>([
      "steps",
      JSON.stringify([["held", { token }]]),
    ]);
    return reply.held;
  }

  /** A request to BullMQ, under the connection's deadline. */
  bull<Reply>(request: (queue: Queue) => Promise<Reply>): Promise<Reply> {
    return this.#connection.call(() => request(this.queue));
  }

  /** Resolves with the errors, by key, of the jobs that were refused or never answered. */
  async add(jobs: NewJob[]): Promise<Map<string, QueueError>> {
    const connection = this.#connection;
    const errors = new Map<string, QueueError>();
    const unanswered = new Set(jobs);
    let lost: Error | undefined;
    const addOne = (job: NewJob): Promise<unknown> =>
      this.queue.add("task", job.data, job.opts).then(
        () => unanswered.delete(job),
        (error: unknown) => {
          if (!connection.isRefusal(error as Error)) return (lost = error as Error);
          errors.set(job.opts.jobId, connection.refusal((error as Error).message));
          return unanswered.delete(job);
        },
      );
    try {
      await connection.call(async () => {
        await this.#inWrites([...unanswered], addOne);
        if (unanswered.size > 0) throw lost as Error;
      });
    } catch (error) {
      for (const { opts } of unanswered) errors.set(opts.jobId, error as QueueError);
    }
    return errors;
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
      request(new (bullmq().Job)(queue, "task", undefined, {}, key)).catch((error: unknown) => {
        if (isVerdict(error)) return undefined;
        throw error;
      }),
    );
  }

  async move(key: string, priority: number, place: number): Promise<void> {
    await this.job(key, (job) => job.changePriority({ priority: jobPriority(priority, place) }));
  }

  /** Wakes idle workers, which letting go of a job doesn't. BullMQ's own pause is never used. */
  nudge(): Promise<void> {
    return this.bull((queue) => queue.resume());
  }

  /** Puts the jobs whose locks have lapsed back, ahead of all others. */
  recover(): Promise<void> {
    return this.bull(async (queue) => {
      // BullMQ marks at one check and moves at the next. Whoever checked last has said how long others must wait.
      const check = (): Promise<unknown>[] => [
        this.#connection.client.del(queue.toKey("stalled-check")),
        queue.getBackend().moveStalledJobsToWait(),
      ];
      await Promise.all(check());
      await Promise.all(check());
    });
  }

  /** The names of the channel's keys, page by page, each without the part that all share. */
  async *scan(): AsyncGenerator<string[]> {
    const { jobs } = this.#config;
    const { client } = this.#connection;
    const pattern = `${jobs.replace(/[*?[\]\\]/g, "\\$&")}*`;
    let cursor = "0";
    do {
      const ask = (): Promise<[string, string[]]> =>
        client.scan(cursor, "MATCH", pattern, "COUNT", KEYS_PER_SCAN);
      const [next, keys] = await this.#connection.call(ask);
      if (keys.length > 0) yield keys.map((key) => key.slice(jobs.length));
      cursor = next;
    } while (cursor !== "0");
  }

  close(): void {
    this.notices.close();
    this.queue.close().catch(ignore);
  }

  /** In order, and in several writes, so that Redis works on one while the next is made. */
  async #inWrites(jobs: NewJob[], send: (job: NewJob) => Promise<unknown>): Promise<void> {
    const answers: Promise<unknown>[] = [];
    for (let from = 0; from < jobs.length; from += JOBS_PER_WRITE) {
      const uncork = cork(this.#connection.client);
      answers.push(...jobs.slice(from, from + JOBS_PER_WRITE).map(send));
      await afterPromiseJobs();
      uncork();
    }
    await Promise.all(answers);
  }

  async #runSteps(steps: string[]): Promise<unknown[]> {
    const connection = this.#connection;
    const replies = await connection.call(() =>
      this.#run<{ refused?: string }[]>(["steps", `[${steps.join()}]`]),
    );
    return replies.map((reply) =>
      reply.refused === undefined ? reply : connection.refusal(reply.refused),
    );
  }

  async #run<Reply>(args: string[]): Promise<Reply> {
    const { client } = this.#connection;
    if (!("channelqLedger" in client)) {
      client.defineCommand("channelqLedger", { numberOfKeys: 1, lua: script() });
    }
    const scripted = client as unknown as Scripted;
    // The key never exists. By it a cluster knows the slot, and holds the script off while that moves.
    const key = `${this.#config.base}nothing`;
    return JSON.parse(await scripted.channelqLedger(key, this.#configJson, args)) as Reply;
  }
}

/** The verdicts of BullMQ's scripts, such as that a lock is gone, have numbers; other faults don't. */
export function isVerdict(error: unknown): boolean {
  return typeof (error as { code?: unknown }).code === "number";
}
