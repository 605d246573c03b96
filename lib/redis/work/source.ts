import type { JobJson, MinimalJob } from "bullmq";
import { isVerdict } from "../store/jobs.js";
import type { Store } from "../store/store.js";
import type { Held, Start } from "../store/types.js";
import type { Lifetime } from "../tasks/lifetime.js";

export interface Taken extends Held {
  /** Proves that the job's lock is this process's. It starts with the manager's origin. */
  readonly token: string;
  /** A wave has asked whether it may start, with the token as its owner. The answer may be lost. */
  head: { readonly start: Start | undefined } | undefined;
}

/** BullMQ's answer to a request for a job: the job and its key, or when a delayed one is due. */
type Offer = [job?: JobJson | null, key?: string, limitedFor?: number, dueAt?: number];

interface Needs {
  readonly store: Store;
  readonly lifetime: Lifetime;
  /** No job is ready, and the first delayed one is due then, by Redis's clock. */
  readonly onDue: (time: number) => void;
  /** The job's lock was no longer this process's when it was to be removed. */
  readonly onLapse: (taken: Taken) => void;
}

let tokens = 0;

/**
 * Where locked jobs come from. Its requests can't simply be repeated: one whose answer is lost may
 * have locked a job. Each has a token, by which that job is then found.
 */
export class Source {
  readonly #needs: Needs;
  /** Those of takes that failed, and may have locked a job. */
  readonly #doubtful: string[] = [];

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  async take(): Promise<Taken | undefined> {
    const { store } = this.#needs;
    let mayHaveLocked = this.#doubtful.length > 0;
    const token = this.#doubtful.pop() ?? `${store.origin}:${(tokens++).toString(36)}`;
    try {
      return await store.jobs.call(async (queue) => {
        const held = mayHaveLocked ? await store.heldWith(token) : undefined;
        if (held !== undefined) return { ...held, token, head: undefined };
        mayHaveLocked = true;
        return this.#read((await queue.getBackend().moveToActive(token)) as Offer, token);
      });
    } catch (error) {
      this.#doubtful.push(token);
      throw error;
    }
  }

  /** A take has failed, and another must follow even if no job seems to wait. */
  get isInDoubt(): boolean {
    return this.#doubtful.length > 0;
  }

  /** Removes the job, and with `wantsNext` takes the next in the same request. It is sent once, now. */
  tryToComplete(taken: Taken, wantsNext: boolean): Promise<Taken | undefined> {
    const { key, token } = taken;
    const job = { id: key, opts: {} } as MinimalJob;
    const backend = this.#needs.store.jobs.queue.getBackend();
    // An ended task lives on in the ledger, where it expires by itself.
    return backend.moveToCompleted(job, null, true, token, wantsNext).then(
      ({ result }) => this.#read((result ?? []) as Offer, token),
      (error: unknown) => {
        if (!isVerdict(error)) throw error;
        // The job comes back, and is found to have ended.
        this.#needs.onLapse(taken);
        return undefined;
      },
    );
  }

  /** The same, seen through. `wasTried` says that an answer has been lost already. */
  complete(taken: Taken, wantsNext: boolean, wasTried = false): Promise<Taken | undefined> {
    const needs = this.#needs;
    const { key, token } = taken;
    let mayHaveLanded = wasTried;
    const request = async (): Promise<Taken | undefined> => {
      const held = mayHaveLanded ? await needs.store.heldWith(token) : taken;
      if (held?.key !== key) return held && { ...held, token, head: { start: undefined } };
      mayHaveLanded = true;
      return this.tryToComplete(taken, wantsNext);
    };
    return needs.lifetime.persist(() => needs.store.jobs.call(request));
  }

  #read([job, key, , dueAt]: Offer, token: string): Taken | undefined {
    if (job && key !== undefined) {
      return { key, token, envelope: job.data, stalls: job.stalledCounter, head: undefined };
    }
    if (dueAt) this.#needs.onDue(dueAt);
    return undefined;
  }
}
