import type { Job, JobJson, Worker } from "bullmq";
import type { Redis } from "ioredis";
import type { Parts } from "../channel/parts.js";
import { bullmq } from "../peers.js";
import { queueName } from "../store/format.js";
import type { Start } from "../store/types.js";
import { ignore } from "../waiting.js";

export interface Taken {
  /** Only a handle for requests: the next job of its slot inherits it. */
  readonly job: Job<unknown>;
  readonly key: string;
  /** Proves that the job's lock is this process's. It starts with the manager's origin. */
  readonly token: string;
  /** As it is stored. */
  readonly envelope: string;
  /** How often it has lost its worker. */
  readonly stalls: number;
  /** A wave has asked whether it may start, with the token as its owner. The answer may be lost. */
  head: { readonly start: Start | undefined } | undefined;
}

let tokens = 0;

/** Where locked jobs come from: a BullMQ worker that is driven by hand, and finds stalled jobs. */
export class Source {
  readonly client: Redis;
  readonly #worker: Worker<unknown>;
  readonly #origin: string;

  constructor({ hub, name }: Parts) {
    const { prefix, lockDuration } = hub.settings;
    this.#origin = hub.origin;
    // BullMQ wants a client that waits for ever.
    this.client = hub.connection.open({ maxRetriesPerRequest: null });
    this.#worker = new (bullmq().Worker)<unknown>(queueName(name), null, {
      connection: this.client,
      prefix,
      lockDuration: Math.ceil(lockDuration),
      stalledInterval: Math.ceil(lockDuration / 4),
      maxStalledCount: 2 ** 31,
      drainDelay: 0.5,
      removeOnComplete: { count: 0 },
    }).on("error", ignore);
    this.#worker.startStalledCheckTimer().catch(ignore);
  }

  /** With `block`, waits a while for a job if the last call found none. */
  async take(block: boolean): Promise<Taken | undefined> {
    const token = `${this.#origin}:${(tokens++).toString(36)}`;
    const job = (await this.#worker.getNextJob(token, { block })) as Job<unknown> | undefined;
    if (job === undefined) return undefined;
    const envelope = JSON.stringify(job.data);
    const stalls = job.stalledCounter;
    return { job, key: job.id as string, token, envelope, stalls, head: undefined };
  }

  /** Ends a `take` that is waiting for a job. */
  interrupt(): void {
    this.#worker.close(true).catch(ignore);
  }

  disconnect(): void {
    this.client.disconnect();
  }
}

/** Removes the job, and takes the next in the same request. */
export function exchange({ job, token }: Taken): Promise<Taken | undefined> {
  const asTaken = (next: unknown): Taken | undefined => {
    const [json, key] = (Array.isArray(next) ? next : []) as [JobJson?, string?];
    if (!json || key === undefined) return undefined;
    job.id = key;
    return { job, key, token, envelope: json.data, stalls: json.stalledCounter, head: undefined };
  };
  // A lock that has lapsed is no fault: the job comes back, and is found to have ended.
  return job.moveToCompleted(null, token, true).then(asTaken, ignore);
}
