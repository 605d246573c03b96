import { handlerResources } from "../../channel/handler-resources.js";
import { defer } from "../../platform/promises.js";
import { now } from "../../time/clock.js";
import { SHARED } from "../tasks/limits.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";
import type { Census } from "../store/types.js";
import { Alarm, atMost, ignore } from "../../platform/waiting.js";
import { createRunner, type Runner } from "./attempt.js";
import { Doorbell } from "./doorbell.js";
import { Locks } from "./locks.js";
import { persist } from "../tasks/lifetime.js";
import { renumber } from "./renumber.js";
import type { Run } from "./run.js";
import { Slot } from "./slot.js";
import { Source, type Taken } from "./source.js";
import { Waves } from "./waves.js";

/** How long a job in an unknown format is left to workers of a newer release. */
const UNREADABLE_PAUSE = 5000;
/** Requests for jobs that go together. More would leave other workers no share of a burst. */
const MOST_TAKES = 8;
const PAUSE_AFTER_FAULT = 500;

/** Takes one channel's jobs for this process. It opens a slot for each, as far as the limits allow. */
export class Worker {
  readonly runner: Runner;
  readonly source: Source;
  readonly locks: Locks;
  /** Why its last request for a job failed. */
  fault: string | undefined = undefined;
  /** The tasks that closing has cut short. */
  readonly cutShort = new Set<TaskView>();
  readonly #parts: Parts;
  readonly #slots = new Set<Slot>();
  readonly #alarm = new Alarm();
  readonly #quiet = defer();
  readonly #releaseHandler: (() => Promise<void>) | undefined;
  readonly #unreadable = new Set<string>();
  #runCount = 0;
  readonly #waves: Waves;
  #doorbell: Doorbell | undefined = undefined;
  #loop: Promise<void> = Promise.resolve();
  /** When to ask for a job next, by Redis's clock: 0 if one may be ready, Infinity if none is known. */
  #askAt = 0;
  /** The ledger has refused a start until then, on the monotonic clock. */
  #heldUntil = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.runner = createRunner(parts.settings.abortGrace);
    this.#releaseHandler = handlerResources.get(parts.settings.handler as object)?.open();
    this.locks = new Locks(parts, () => {
      for (const slot of this.#slots) slot.renewLock();
    });
    this.source = new Source(parts, {
      onDue: this.#askBy,
      onLapse: ({ key }) => {
        this.locks.warnOfLoss(parts.tracker.get(key) ?? { channel: parts.name, id: key });
        parts.heartbeat.beatWithin(0);
      },
    });
    this.#waves = new Waves(parts, this.source);
  }

  get slotCount(): number {
    return this.#slots.size;
  }

  /** Whether a slot whose task has ended should take another. */
  get wantsNext(): boolean {
    return this.#holdFor(this.#slots.size - 1) <= 0 && this.#renumbering === 0;
  }

  /** Successes are sent apart from other requests, so they may be told of after later answers. */
  get successesStored(): Promise<void> {
    return this.#waves.stored;
  }

  start(): void {
    this.#loop = this.#takeJobs().catch(ignore);
  }

  /** Mends what a census shows to be wrong. */
  async tend({ jobs, waiting, lapsesIn, isAskew }: Census): Promise<void> {
    const { store, limits, settings, heartbeat, isClosed } = this.#parts;
    if (isClosed) return;
    // Redis has lost them, or the channel was destroyed and is used again.
    if (!limits.areStored && jobs > 0) await limits.store(settings, SHARED);
    if (isAskew) await store.ledger("align", {});
    if (lapsesIn === 0) await store.recover();
    else if (lapsesIn !== undefined) heartbeat.beatWithin(lapsesIn + 1);
    // A marker may have been lost, with the worker that took it.
    if (waiting > 0 || lapsesIn === 0) this.#askBy(0);
  }

  /** The limits have changed. */
  reconsider(): void {
    this.#heldUntil = 0;
    this.#askBy(0);
    for (const run of this.#runs) run.wake();
  }

  /** The ledger has refused a start, for this many milliseconds. */
  holdOff(wait: number): void {
    this.#heldUntil = now() + wait;
    // The reason may be a change that this process has not heard of.
    if (this.#parts.limits.settings.rate.length === 0) this.#parts.heartbeat.beatWithin(0);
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
    await atMost(within, this.#windDown());
    this.locks.stop();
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

  readonly #askBy = (time: number): void => {
    this.#askAt = Math.min(this.#askAt, time);
    this.#alarm.ring();
  };

  readonly #onRing = (hasMarker: boolean): void => {
    this.#askBy(0);
    if (hasMarker && this.#holdFor(this.#slots.size) > 0)
      this.#parts.store.nudge().catch(this.#parts.warn);
  };

  async #windDown(): Promise<void> {
    if (this.#doorbell === undefined) return;
    this.#doorbell.close();
    await this.#loop;
    await Promise.all(Array.from(this.#slots, ({ done }) => done));
    // This may be the only worker that knows of a job.
    if (this.#parts.limits.areStored) await this.#parts.store.nudge();
  }

  async #takeJobs(): Promise<void> {
    const parts = this.#parts;
    await persist(parts, () => parts.opened());
    if (parts.isClosed) return;
    parts.hub.checkEviction();
    await this.#takeAsRung((this.#doorbell = new Doorbell(parts, this.#onRing)));
  }

  async #takeAsRung(doorbell: Doorbell): Promise<void> {
    const parts = this.#parts;
    for (let streak = 0; !parts.isClosed;) {
      const hold = this.#holdFor(this.#slots.size);
      try {
        if (this.#renumbering > 0) {
          await renumber(parts, this.#renumbering);
        } else if (hold > 0) {
          doorbell.rest();
          await this.#alarm.sleep(hold);
          this.#askAt = 0;
        } else if (this.#askAt > parts.time) {
          doorbell.listen();
          const { trustedFor } = doorbell;
          await this.#alarm.sleep(Math.min(this.#askAt - parts.time, trustedFor));
          if (trustedFor < Infinity) this.#askAt = 0;
        } else {
          this.#askAt = Infinity;
          streak = await this.#fillSlots(streak);
          if (streak > 0 || this.source.isInDoubt) this.#askAt = 0;
          this.fault = undefined;
        }
      } catch (error) {
        this.#askAt = 0;
        this.fault = (error as Error).message;
        if (this.#holdFor(0) < Infinity) parts.warn(error);
        await this.#alarm.sleep(PAUSE_AFTER_FAULT);
      }
    }
  }

  /** Asks for more jobs at once, the more have come in a row. Resolves with that number. */
  async #fillSlots(streak: number): Promise<number> {
    // Under a rate, jobs taken ahead would only have to be handed back.
    const isRated = this.#parts.limits.settings.rate.length > 0;
    const room = Math.min(this.#mostSlots - this.#slots.size, MOST_TAKES);
    const length = isRated ? 1 : Math.max(Math.min(streak >> 1, room), 1);
    const takes = Array.from({ length }, async () => {
      const taken = await this.source.take();
      if (taken !== undefined) this.#openSlot(taken);
      return taken !== undefined;
    });
    // No request may be left under way, or its job could pass the limits.
    await Promise.allSettled(takes);
    const found = await Promise.all(takes);
    if (isRated) await Promise.all(this.#runs.map((run) => run.gated()));
    return found.every(Boolean) ? streak + length : 0;
  }

  #openSlot(first: Taken): void {
    const slot = new Slot(this.#parts, this, this.#waves, first);
    this.#slots.add(slot);
    void slot.done.then(() => {
      this.#slots.delete(slot);
      this.#alarm.ring();
    });
  }
}
