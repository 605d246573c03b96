import { handlerResources } from "../../channel/handler-resources.js";
import { defer } from "../../task/promises.js";
import { now } from "../../time/clock.js";
import type { Parts } from "../channel/parts.js";
import type { TaskView } from "../channel/task.js";
import { Alarm, atMost, ignore } from "../waiting.js";
import { createRunner, type Runner } from "./attempt.js";
import { persist } from "./persist.js";
import { renumber } from "./renumber.js";
import type { Run } from "./run.js";
import { Slot } from "./slot.js";
import { Source, type Taken } from "./source.js";
import { Waves } from "./waves.js";

/** How long a job in an unknown format is left to workers of a newer release. */
const UNREADABLE_PAUSE = 5000;
/** Requests for jobs that go together. More would leave other workers no share of a burst. */
const MOST_TAKES = 8;

/** Takes one channel's jobs for this process. It opens a slot for each, as far as the limits allow. */
export class Worker {
  readonly runner: Runner;
  /** The tasks that closing has cut short. */
  readonly cutShort = new Set<TaskView>();
  readonly #parts: Parts;
  readonly #slots = new Set<Slot>();
  readonly #alarm = new Alarm();
  readonly #quiet = defer();
  readonly #releaseHandler: (() => Promise<void>) | undefined;
  readonly #unreadable = new Set<string>();
  #runCount = 0;
  #waves: Waves | undefined = undefined;
  #source: Source | undefined = undefined;
  #loop: Promise<void> = Promise.resolve();
  #renewal: NodeJS.Timeout | undefined = undefined;
  /** The ledger has refused a start until then, on the monotonic clock. */
  #heldUntil = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.runner = createRunner(parts.settings.abortGrace);
    this.#releaseHandler = handlerResources.get(parts.settings.handler as object)?.open();
  }

  get slotCount(): number {
    return this.#slots.size;
  }

  /** Whether a slot whose task has ended should take another. */
  get wantsNext(): boolean {
    return this.#holdFor(this.#slots.size - 1) <= 0 && this.#renumbering === 0;
  }

  /** Successes use a connection of their own, so their answers may trail those of later requests. */
  get successesStored(): Promise<void> | undefined {
    return this.#waves?.stored;
  }

  start(): void {
    const renewLocks = (): void => {
      for (const slot of this.#slots) slot.renewLock();
    };
    this.#renewal = setInterval(renewLocks, this.#parts.hub.settings.lockDuration / 4).unref();
    this.#loop = this.#takeJobs().catch(ignore);
  }

  /** The limits have changed. */
  reconsider(): void {
    this.#heldUntil = 0;
    this.#alarm.ring();
    for (const run of this.#runs) run.wake();
  }

  /** The ledger has refused a start, for this many milliseconds. */
  holdOff(wait: number): void {
    this.#heldUntil = now() + wait;
  }

  /** A slot's run has begun or ended. */
  countRuns(change: 1 | -1): void {
    this.#runCount += change;
    if (this.#parts.isClosed && this.#runCount === 0) this.#quiet.resolve();
  }

  /** Once the channel is closed: resolves when no task is being worked on. */
  stop(): Promise<void> {
    this.reconsider();
    if (this.#runCount === 0) this.#quiet.resolve();
    return this.#quiet.promise;
  }

  /** Aborts what still runs, and resolves with those tasks, which it hands back. */
  async end(reason: unknown, within: number): Promise<TaskView[]> {
    for (const run of this.#runs) run.interrupt("stopped", reason);
    this.#source?.interrupt();
    const loop = this.#source && this.#loop;
    await atMost(
      within,
      Promise.all([loop]).then(() => Promise.all(Array.from(this.#slots, ({ done }) => done))),
    );
    clearInterval(this.#renewal);
    this.#source?.disconnect();
    await this.runner.close({ timeout: 0 });
    await this.#releaseHandler?.().catch(this.#parts.events.report);
    return [...this.cutShort].filter((task) => !task.hasEnded);
  }

  async leaveUnreadable({ key, token, head }: Taken, error: unknown): Promise<void> {
    const { store, events } = this.#parts;
    if (head !== undefined) await store.ledger("release", { key, owner: token });
    await store.job(key, (job) => job.moveToDelayed(Date.now() + UNREADABLE_PAUSE, token));
    const kind = String(error).replace(key, "");
    if (!this.#unreadable.has(kind)) events.warn(error);
    this.#unreadable.add(kind);
    await store.nudge();
  }

  /** Milliseconds for which no job should be taken, were this many slots in use. */
  #holdFor(slots: number): number {
    const { isClosed, limits } = this.#parts;
    if (isClosed || slots >= this.#mostSlots) return Infinity;
    return Math.max(this.#heldUntil, limits.pausedUntil) - now();
  }

  get #mostSlots(): number {
    const { settings, limits } = this.#parts;
    return Math.min(settings.localConcurrency, limits.settings.concurrency);
  }

  get #runs(): Run[] {
    return [...this.#slots].flatMap(({ run }) => run ?? []);
  }

  get #renumbering(): number {
    return this.#parts.limits.status?.renumber ?? 0;
  }

  async #takeJobs(): Promise<void> {
    const parts = this.#parts;
    await persist(parts, () => parts.opened());
    if (!parts.isClosed) await this.#takeFrom((this.#source = new Source(parts)));
  }

  async #takeFrom(source: Source): Promise<void> {
    const parts = this.#parts;
    const waves = (this.#waves = new Waves(parts, source.client));
    let streak = 0;
    for (let block = false; !parts.isClosed;) {
      const hold = this.#holdFor(this.#slots.size);
      try {
        if (this.#renumbering > 0) await renumber(parts, this.#renumbering);
        else if (hold > 0) await this.#alarm.sleep(hold);
        else streak = await this.#fillSlots(source, waves, streak, block);
      } catch (error) {
        if (this.#holdFor(0) < Infinity) parts.hub.warn(error);
        await this.#alarm.sleep(100);
      }
      block = hold <= 0;
    }
  }

  /** Asks for more jobs at once, the more have come in a row. Resolves with that number. */
  async #fillSlots(source: Source, waves: Waves, streak: number, block: boolean): Promise<number> {
    // Under a rate, jobs taken ahead would only have to be handed back.
    const isRated = this.#parts.limits.settings.rate.length > 0;
    const room = Math.min(this.#mostSlots - this.#slots.size, MOST_TAKES);
    const length = isRated ? 1 : Math.max(Math.min(streak >> 1, room), 1);
    const takes = Array.from({ length }, async () => {
      const taken = await source.take(block && length === 1);
      if (taken !== undefined) this.#openSlot(waves, taken);
      return taken !== undefined;
    });
    // No request may be left under way, or its job could pass the limits.
    await Promise.allSettled(takes);
    const found = await Promise.all(takes);
    if (isRated) await Promise.all(this.#runs.map((run) => run.gated()));
    return found.every(Boolean) ? streak + length : 0;
  }

  #openSlot(waves: Waves, first: Taken): void {
    const slot = new Slot(this.#parts, this, waves, first);
    this.#slots.add(slot);
    void slot.done.then(() => {
      this.#slots.delete(slot);
      this.#alarm.ring();
    });
  }
}
