import type { Tinypool, TinypoolChannel, TinypoolWorker } from "tinypool";
import type { Assignment, Link } from "./link.js";
import { WatchedWorker } from "./watched-worker.js";

/** An attempt's stay in the pool. */
interface Stay {
  /** Takes it out of the pool's queue. */
  readonly withdrawal: AbortController;
  /** The worker that has it now, or that died while starting for it. */
  worker?: WatchedWorker;
}

const REFUSED = new Error("The worker is ending, and takes no task");

/** A tinypool that knows which worker has which attempt, and sees every worker's end. */
export class WatchedPool {
  readonly #pool: Tinypool;
  /** Those that have not ended: in the pool, or on their way out. */
  readonly #workers = new Map<TinypoolWorker, WatchedWorker>();
  readonly #stays = new Map<TinypoolChannel, Stay>();

  constructor(pool: Tinypool) {
    this.#pool = pool;
    // These are about workers without a task, and `#onDeath` deals with those.
    pool.on("error", () => undefined);
  }

  /** Resolves when the attempt is over. If its worker ended first, then with that worker. */
  async run(
    assignment: Assignment,
    link: Link,
    signal: AbortSignal,
  ): Promise<WatchedWorker | undefined> {
    const stay: Stay = { withdrawal: new AbortController() };
    const withdraw = (): void => {
      if (stay.worker === undefined) stay.withdrawal.abort();
      else stay.worker.stop();
    };
    signal.addEventListener("abort", withdraw);
    this.#stays.set(link.channel, stay);
    try {
      await this.#submit(assignment, link, stay.withdrawal.signal);
      return undefined;
    } catch (error) {
      const { worker } = stay;
      if (worker === undefined || worker.isInPool) throw error;
      await worker.ended;
      return worker;
    } finally {
      this.#stays.delete(link.channel);
      signal.removeEventListener("abort", withdraw);
    }
  }

  /** Stops the workers that no attempt has or is waiting for. */
  stopIdle(): void {
    const isAwaited = this.#firstWaiting() !== undefined;
    for (const worker of this.#workers.values()) {
      if (this.#stayOn(worker) === undefined && (worker.hasStarted || !isAwaited)) worker.stop();
    }
  }

  /** Resolves when the workers that are now on their way out are gone. */
  async departures(): Promise<void> {
    const leaving = [...this.#workers.values()].filter((worker) => !worker.isInPool);
    await Promise.all(leaving.map((worker) => worker.ended));
  }

  async #submit(assignment: Assignment, link: Link, signal: AbortSignal): Promise<void> {
    const { channel, transferList } = link;
    const done = this.#pool.run(assignment, { channel, transferList, signal });
    for (const worker of this.#pool.threads) if (!this.#workers.has(worker)) this.#watch(worker);
    try {
      await done;
    } catch (error) {
      if (error !== REFUSED) throw error;
      await this.#submit(assignment, link, signal);
    }
  }

  #watch(worker: TinypoolWorker): void {
    const watched = new WatchedWorker(worker, this.#pool);
    this.#workers.set(worker, watched);
    // The pool calls this just before it gives the worker a task.
    const setChannel = worker.setChannel?.bind(worker);
    worker.setChannel = (channel) => {
      // A result that was under way when its worker was stopped makes that worker look free.
      if (!watched.isInPool) throw REFUSED;
      const finished = this.#stayOn(watched);
      if (finished !== undefined) finished.worker = undefined;
      (this.#stays.get(channel) as Stay).worker = watched;
      setChannel?.(channel);
    };
    void watched.ended.then(() => {
      this.#workers.delete(worker);
      if (watched.hasDied && this.#stayOn(watched) === undefined) this.#onDeath(watched);
    });
  }

  /** For a worker without a task. If it was starting for one, the pool would leave that waiting. */
  #onDeath(worker: WatchedWorker): void {
    const stay = worker.hasStarted ? undefined : this.#firstWaiting();
    if (stay === undefined) {
      process.emitWarning(worker.loss());
      return;
    }
    stay.worker = worker;
    stay.withdrawal.abort();
  }

  #stayOn(worker: WatchedWorker): Stay | undefined {
    return [...this.#stays.values()].find((stay) => stay.worker === worker);
  }

  #firstWaiting(): Stay | undefined {
    return [...this.#stays.values()].find(
      ({ worker, withdrawal }) => worker === undefined && !withdrawal.signal.aborted,
    );
  }
}
