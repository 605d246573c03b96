import type { Job, JobJson, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { soon } from "../../time/clock.js";
import type { Parts } from "../channel/parts.js";
import { bullmq } from "../peers.js";
import { newKey, queueName } from "../store/format.js";
import type { Rider, Store } from "../store/store.js";
import type { Start } from "../store/types.js";
import { ignore } from "../waiting.js";

const LARGEST_WAVE = 32;

export interface Taken {
  readonly job: Job<unknown>;
  readonly key: string;
  /** Proves that the job's lock is this process's. */
  readonly token: string;
  /** The ledger may have been asked already whether it may start, under this name. */
  readonly head?: { readonly owner: string; readonly start: Start | undefined };
}

/** An exchange that rides behind a task's outcome. */
export interface Shortcut extends Rider {
  /** Set once it has departed. */
  next: Promise<Taken | undefined> | undefined;
}

interface Departures {
  readonly owners: Record<string, string>;
  readonly started: Promise<Partial<Record<string, Start>>>;
}

/** Where locked jobs come from: a BullMQ worker that is driven by hand, and finds stalled jobs. */
export class Source {
  readonly #client: Redis;
  readonly #worker: Worker<unknown>;
  readonly #store: Store;
  #departures: Departures | undefined = undefined;

  constructor({ hub, name, store }: Parts) {
    this.#store = store;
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

  /**
   * Storing an outcome, exchanging the job and starting the next take one round trip, not three:
   * they are written in that order on one connection, so Redis does them in that order.
   */
  shortcut(taken: Taken, slots: number): Shortcut {
    const shortcut: Shortcut = {
      client: this.#client,
      // In several waves, so that this process and Redis work at the same time, not by turns.
      most: Math.min(Math.ceil(slots / 2), LARGEST_WAVE),
      next: undefined,
      depart: () => {
        shortcut.next = this.#exchangeAndStart(taken).catch(ignore);
      },
    };
    return shortcut;
  }

  async #exchangeAndStart(taken: Taken): Promise<Taken | undefined> {
    const { owners, started } = (this.#departures ??= this.#gather());
    const owner = (owners[taken.token] = newKey());
    const next = await this.exchange(taken);
    if (next === undefined) return undefined;
    const { job, key, token } = next;
    return { job, key, token, head: { owner, start: (await started)[key] } };
  }

  #gather(): Departures {
    const owners = {};
    const { stream } = this.#client;
    stream.cork();
    const started = new Promise<Partial<Record<string, Start>>>((resolve) => {
      const ask = (): void => {
        this.#departures = undefined;
        const given = { owners, count: Object.keys(owners).length };
        resolve(this.#store.ledgerOn(this.#client, "startTaken", given).catch(() => ({})));
        stream.uncork();
      };
      // After the promise jobs in which BullMQ writes. Were it too early, it would just find nothing.
      soon(() => {
        process.nextTick(ask);
      });
    });
    return { owners, started };
  }

  /** Ends a `take` that is waiting for a job. */
  interrupt(): void {
    this.#worker.close(true).catch(ignore);
  }

  disconnect(): void {
    this.#client.disconnect();
  }
}
