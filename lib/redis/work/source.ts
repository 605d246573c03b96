import type { Job, JobJson, Worker } from "bullmq";
import type { Redis } from "ioredis";
import type { Parts } from "../channel/parts.js";
import { bullmq } from "../peers.js";
import { newKey, queueName } from "../store/format.js";
import { ignore } from "../waiting.js";

export interface Taken {
  readonly job: Job<unknown>;
  readonly key: string;
  /** Proves that the job's lock is this process's. */
  readonly token: string;
}

/** Where locked jobs come from: a BullMQ worker that is driven by hand, and finds stalled jobs. */
export class Source {
  readonly #client: Redis;
  readonly #worker: Worker<unknown>;

  constructor({ hub, name }: Parts) {
    const { prefix, lockDuration } = hub.settings;
    // BullMQ wants a client that waits for ever.
    this.#client = hub.connection.open({ maxRetriesPerRequest: null });
    this.#worker = new (bullmq().Worker)<unknown>(queueName(name), null, {
      connection: this.#client,
      prefix,
      lockDuration: Math.ceil(lockDuration),
      stalledInterval: Math.ceil(lockDuration / 4),
      maxStalledCount: 2 ** 31,
      drainDelay: 0.5,
    }).on("error", ignore);
    this.#worker.startStalledCheckTimer().catch(ignore);
  }

  /** With `block`, waits a while for a job if the last call found none. */
  async take(block: boolean): Promise<Taken | undefined> {
    const token = newKey();
    const job = (await this.#worker.getNextJob(token, { block })) as Job<unknown> | undefined;
    return job && { job, key: job.id as string, token };
  }

  /** Removes the job, and takes the next in the same request. */
  async exchange({ job, token }: Taken): Promise<Taken | undefined> {
    const next = (await job.moveToCompleted(null, token, true)) as unknown;
    const [json, key] = (Array.isArray(next) ? next : []) as [JobJson?, string?];
    if (!json || key === undefined) return undefined;
    return { job: bullmq().Job.fromJSON(this.#worker, json, key), key, token };
  }

  /** Ends a `take` that is waiting for a job. */
  interrupt(): void {
    this.#worker.close(true).catch(ignore);
  }

  disconnect(): void {
    this.#client.disconnect();
  }
}
