import type { Channel } from "../../channel/channel.js";
import { handlerResources } from "../../channel/handler-resources.js";
import { defer } from "../../task/promises.js";
import { now } from "../../time/clock.js";
import { raiseIfUnheard } from "../channel/ending.js";
import type { Parts } from "../channel/parts.js";
import type { TaskView } from "../channel/task.js";
import { readEnvelope } from "../store/format.js";
import { Alarm, atMost, ignore } from "../waiting.js";
import { createRunner } from "./attempt.js";
import { persist } from "./persist.js";
import { handBack, postpone } from "./putting-back.js";
import { renumber } from "./renumber.js";
import { Run, type Fate } from "./run.js";
import { Source, type Shortcut, type Taken } from "./source.js";

/** How long a job in an unknown format is left to workers of a newer release. */
const UNREADABLE_PAUSE = 5000;

/** Takes one channel's jobs for this process. Each slot works through jobs until there is none. */
export class Worker {
  readonly runner: Channel;
  readonly #parts: Parts;
  readonly #slots = new Set<Promise<void>>();
  /** Those whose tasks have no outcome in Redis yet, or whose functions have not returned. */
  readonly #runs = new Set<Run>();
  /** The tokens of the locks to renew, by key. */
  readonly #locks = new Map<string, string>();
  readonly #alarm = new Alarm();
  readonly #quiet = defer();
  readonly #releaseHandler: (() => Promise<void>) | undefined;
  readonly #unreadable = new Set<unknown>();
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

  start(): void {
    this.#renewal = setInterval(
      this.#renewLocks,
      this.#parts.hub.settings.lockDuration / 4,
    ).unref();
    this.#loop = this.#takeJobs().catch(ignore);
  }

  /** The limits have changed. */
  reconsider(): void {
    this.#heldUntil = 0;
    this.#alarm.ring();
    for (const run of this.#runs) run.wake();
  }

  /** Once the channel is closed: resolves when no task is being worked on. */
  stop(): Promise<void> {
    this.reconsider();
    if (this.#runs.size === 0) this.#quiet.resolve();
    return this.#quiet.promise;
  }

  /** Aborts what still runs, and resolves with those tasks, which it hands back. */
  async end(reason: unknown, within: number): Promise<TaskView[]> {
    const aborted = Array.from(this.#runs, ({ task }) => task);
    for (const run of this.#runs) run.interrupt("stopped", reason);
    this.#source?.interrupt();
    const loop = this.#source && this.#loop;
    await atMost(
      within,
      Promise.all([loop]).then(() => Promise.all(this.#slots)),
    );
    clearInterval(this.#renewal);
    this.#source?.disconnect();
    await this.runner.close({ timeout: 0 });
    await this.#releaseHandler?.().catch(this.#parts.events.report);
    return aborted.filter((task) => !task.hasEnded);
  }

  /** Milliseconds for which no job should be taken, were this many slots in use. */
  #holdFor(slots: number): number {
    const { isClosed, settings, limits } = this.#parts;
    const most = Math.min(settings.localConcurrency, limits.settings.concurrency);
    if (isClosed || slots >= most) return Infinity;
    return Math.max(this.#heldUntil, limits.pausedUntil) - now();
  }

  /** Whether a slot whose task has ended should take another. */
  get #wantsNext(): boolean {
    return this.#holdFor(this.#slots.size - 1) <= 0 && this.#renumbering === 0;
  }

  get #renumbering(): number {
    return this.#parts.limits.status?.renumber ?? 0;
  }

  async #takeJobs(): Promise<void> {
    const parts = this.#parts;
    await persist(parts, () => parts.opened());
    for (let block = false; !parts.isClosed;) {
      const source = (this.#source ??= new Source(parts));
      const hold = this.#holdFor(this.#slots.size);
      try {
        if (this.#renumbering > 0) await renumber(parts, this.#renumbering);
        else if (hold > 0) await this.#alarm.sleep(hold);
        else await this.#fillSlot(source, await source.take(block));
      } catch (error) {
        if (this.#holdFor(0) < Infinity) parts.hub.warn(error);
        await this.#alarm.sleep(100);
      }
      block = hold <= 0;
    }
  }

  async #fillSlot(source: Source, first: Taken | undefined): Promise<void> {
    if (first === undefined) return;
    const slot: Promise<void> = this.#workThrough(source, first).finally(() => {
      this.#slots.delete(slot);
      this.#alarm.ring();
    });
    this.#slots.add(slot);
    // Under a rate, jobs taken ahead would only have to be handed back.
    if (this.#parts.limits.settings.rate.length === 0) return;
    await Promise.all(Array.from(this.#runs, ({ gated }) => gated));
  }

  async #workThrough(source: Source, first: Taken): Promise<void> {
    let taken: Taken | undefined = first;
    while (taken !== undefined) {
      const { key, token }: Taken = taken;
      this.#locks.set(key, token);
      taken = await this.#handle(source, taken).catch((error: unknown) => {
        this.#parts.hub.warn(error);
        return undefined;
      });
      if (this.#locks.get(key) === token) this.#locks.delete(key);
    }
  }

  /** Resolves with the next job for its slot. */
  async #handle(source: Source, taken: Taken): Promise<Taken | undefined> {
    const parts = this.#parts;
    const { key, token, job } = taken;
    let task: TaskView;
    try {
      task = parts.tracker.track(key, readEnvelope(key, job.data));
    } catch (error) {
      await this.#leaveUnreadable(taken, error);
      return undefined;
    }
    let shortcut: Shortcut | undefined;
    const offerShortcut = (): Shortcut | undefined => {
      if (shortcut !== undefined || !this.#wantsNext || !parts.pipes.isEmpty) return undefined;
      return (shortcut = source.shortcut(taken, this.#slots.size));
    };
    try {
      const fate = await this.#perform(new Run(parts, this.runner, task, taken, offerShortcut));
      if (shortcut?.next !== undefined) return await shortcut.next;
      if (fate === "ended") return await this.#complete(source, taken, task);
      if (fate === "stopped") {
        await handBack(parts, task, token);
      } else if (fate !== "lost" && fate.verdict === "limit") {
        this.#heldUntil = now() + fate.wait;
        await handBack(parts, task, token);
      } else if (fate !== "lost") {
        await postpone(parts, task, token, fate.wait);
      }
      return undefined;
    } finally {
      task.isHandledHere = false;
      raiseIfUnheard(task);
    }
  }

  async #perform(run: Run): Promise<Fate> {
    const parts = this.#parts;
    this.#runs.add(run);
    try {
      const fate = await run.perform();
      if (run.task.state !== "succeeded" || fate !== "ended" || parts.pipes.isEmpty) return fate;
      // Before the job goes: after a crash it comes back, and hands on the stored result.
      const handovers = parts.pipes.handovers(run.task);
      const stored = handovers.map(({ target, draft }) =>
        persist(parts, () => target.intake.submit(draft)),
      );
      await Promise.all(stored);
      return fate;
    } finally {
      this.#runs.delete(run);
      if (parts.isClosed && this.#runs.size === 0) this.#quiet.resolve();
    }
  }

  async #complete(source: Source, taken: Taken, task: TaskView): Promise<Taken | undefined> {
    // A lock that has lapsed is no fault: the job comes back, and is found to have ended.
    if (this.#wantsNext && !task.isUnheard) return source.exchange(taken).catch(ignore);
    const { store } = this.#parts;
    await store.job(taken.key, (job) => job.moveToCompleted(null, taken.token, false));
    await store.nudge();
    return undefined;
  }

  async #leaveUnreadable({ key, token, job }: Taken, error: unknown): Promise<void> {
    const { store, events } = this.#parts;
    await store.job(key, (each) => each.moveToDelayed(Date.now() + UNREADABLE_PAUSE, token));
    const format = JSON.stringify((job.data as { format?: unknown } | null)?.format);
    if (!this.#unreadable.has(format)) events.report(error);
    this.#unreadable.add(format);
    await store.nudge();
  }

  readonly #renewLocks = (): void => {
    const { store, hub } = this.#parts;
    const duration = Math.ceil(hub.settings.lockDuration);
    for (const [key, token] of this.#locks) {
      const onAnswer = (renewed: number | undefined): void => {
        if (renewed !== 0) return;
        for (const run of this.#runs) {
          if (run.task.key === key && run.taken.token === token)
            run.interrupt("lost", "its lock was lost");
        }
      };
      store.job(key, (job) => job.extendLock(token, duration)).then(onAnswer, ignore);
    }
  };
}
