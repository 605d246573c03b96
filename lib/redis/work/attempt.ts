import type { Channel } from "../../channel/channel.js";
import { QueueManager } from "../../manager.js";
import { defer } from "../../task/promises.js";
import type { Context } from "../../task/types.js";

export type Outcome = { result: unknown } | { error: unknown; timedOut: boolean };

/** Attempts run on a private in-memory channel, for its timeouts, `abortGrace` and signals. */
export function createRunner(abortGrace: number): Channel {
  const options = { concurrency: Infinity, asyncContext: false, abortGrace };
  const runner = new QueueManager().channel("attempts", options);
  runner.on("timeout", ({ meta }) => ((meta as Attempt).timedOut = true));
  runner.on("abandon", ({ meta }) => {
    (meta as Attempt).abandon();
  });
  return runner;
}

/** One call of the handler. After a timeout or an abort its outcome comes before its release. */
export class Attempt {
  readonly outcome: Promise<Outcome>;
  /** Its function has been called, and has neither returned nor been abandoned. */
  isBusy = false;
  timedOut = false;
  readonly #released = defer();
  readonly #runner: Channel;
  readonly #id: string;
  readonly #onAbandon: () => void;

  constructor(
    runner: Channel,
    timeout: number,
    call: (context: Context) => unknown,
    onAbandon: () => void,
  ) {
    const run = async (context: Context): Promise<unknown> => {
      this.isBusy = true;
      try {
        return await call(context);
      } finally {
        this.release();
      }
    };
    const promise = runner.enqueue(run, { timeout, meta: this });
    this.#runner = runner;
    this.#id = promise.id;
    this.#onAbandon = onAbandon;
    this.outcome = promise.then(
      (result) => ({ result }),
      (error: unknown) => ({ error, timedOut: this.timedOut }),
    );
  }

  async released(): Promise<void> {
    if (this.isBusy) await this.#released.promise;
  }

  abort(reason: unknown): void {
    this.#runner.cancel(this.#id, reason);
  }

  abandon(): void {
    this.#onAbandon();
    this.release();
  }

  release(): void {
    this.isBusy = false;
    this.#released.resolve();
  }
}
