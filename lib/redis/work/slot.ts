import { now } from "../../time/clock.js";
import { noteRemoved, raiseIfUnheard } from "../tasks/endings.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";
import { readEnvelope } from "../store/format.js";
import type { Finished, Success } from "../store/types.js";
import { persist } from "../tasks/lifetime.js";
import { handBack, postpone } from "./returns.js";
import { Run, type Fate } from "./run.js";
import type { Taken } from "./source.js";
import { MOST_BYTES, type Passage, type Waves } from "./waves.js";
import type { Worker } from "./worker.js";

/** Works through jobs, one after another, until there is none or its worker wants no more. */
export class Slot {
  readonly done: Promise<void>;
  /** While its task has no outcome in Redis yet, or its function has not returned. */
  run: Run | undefined = undefined;
  readonly #parts: Parts;
  readonly #worker: Worker;
  readonly #waves: Waves;
  #taken: Taken;
  #takenAt = 0;
  #passage: Passage | undefined = undefined;

  constructor(parts: Parts, worker: Worker, waves: Waves, first: Taken) {
    this.#parts = parts;
    this.#worker = worker;
    this.#waves = waves;
    this.#taken = first;
    this.done = this.#workThrough().catch(parts.warn);
  }

  /** Unless it is new: a busy channel's locks all are. */
  renewLock(): void {
    const { store, hub } = this.#parts;
    const duration = Math.ceil(hub.settings.lockDuration);
    if (now() < this.#takenAt + duration / 16) return;
    const { run } = this;
    const { key, token } = this.#taken;
    const onAnswer = (renewed: number | undefined): void => {
      // A task that has just ended has rightly given its lock up.
      if (renewed !== 0 || run === undefined || this.#passage !== undefined || run !== this.run)
        return;
      this.#worker.locks.warnOfLoss(run.task);
      run.interrupt("lost", "its lock was lost");
    };
    store.job(key, (job) => job.extendLock(token, duration)).then(onAnswer, this.#parts.warn);
  }

  /** Stores a success and lets go of its job at once, if nothing need come between the two. */
  shortcut(success: Success): Promise<Finished | undefined> | undefined {
    const bytes = success.envelope.length + (success.result?.length ?? 0);
    if (bytes > MOST_BYTES || !this.#parts.pipes.isEmpty) return undefined;
    if (!this.#worker.wantsNext || !this.#waves.isOpen) return undefined;
    this.#passage = this.#waves.board(this.#taken, success, this.#worker.slotCount);
    return this.#passage.finished;
  }

  async #workThrough(): Promise<void> {
    const parts = this.#parts;
    for (let taken: Taken | undefined = this.#taken; taken !== undefined;) {
      this.#taken = taken;
      this.#takenAt = now();
      const task = this.#trackOrLeave(taken);
      if (task instanceof Promise) return task;
      const run: Run = (this.run = new Run(parts, this.#worker.runner, this, task, taken));
      this.#worker.countRuns(1);
      try {
        const fate = await run.perform();
        if (fate === "ended" && !parts.pipes.isEmpty) await this.#handOn(run);
        this.#endRun();
        parts.activity.stir();
        if (fate === "lost") this.#worker.locks.warnOfLoss(task);
        const next = await (this.#passage?.next ?? this.#letGo(run, fate));
        taken = next === "unknown" ? await this.#letGo(run, fate, true) : next;
        if (task.record?.keptFor !== undefined) parts.closing.waitFor(noteRemoved(parts, task));
      } finally {
        this.#endRun();
        this.#passage = undefined;
        task.isHandledHere = false;
        // Only now, because they may end the process: with the job in hand, the next worker's too.
        raiseIfUnheard(task);
        for (const fault of run.faults) parts.events.report(fault);
      }
    }
  }

  #trackOrLeave(taken: Taken): TaskView | Promise<void> {
    try {
      return this.#parts.tracker.track(
        taken.key,
        readEnvelope(taken.key, JSON.parse(taken.envelope)),
      );
    } catch (error) {
      return this.#worker.leaveUnreadable(taken, error);
    }
  }

  #endRun(): void {
    if (this.run === undefined) return;
    this.run = undefined;
    this.#worker.countRuns(-1);
  }

  /** Before the job goes: after a crash it comes back, and hands on the stored result. */
  async #handOn({ task, faults }: Run): Promise<void> {
    if (task.state !== "succeeded") return;
    const stored = (await this.#parts.pipes.handovers(task, faults)).map(({ target, draft }) =>
      persist(this.#parts, () => target.intake.submit(draft)),
    );
    await Promise.all(stored);
  }

  /** Resolves with the next job, if one came in exchange. */
  async #letGo({ task, faults }: Run, fate: Fate, wasTried = false): Promise<Taken | undefined> {
    const parts = this.#parts;
    const { token } = this.#taken;
    if (fate === "ended") {
      const mayCrash = task.isUnheard || faults.length > 0;
      const wantsNext = this.#worker.wantsNext && !mayCrash;
      const next = await this.#worker.source.complete(this.#taken, wantsNext, wasTried);
      if (wantsNext || next !== undefined) return next;
      await parts.store.nudge();
    } else if (fate === "stopped") {
      await handBack(parts, task, token);
    } else if (fate !== "lost" && fate.verdict === "limit") {
      this.#worker.holdOff(fate.wait);
      await handBack(parts, task, token);
    } else if (fate !== "lost") {
      await postpone(parts, task, token, fate.wait);
    }
    return undefined;
  }
}
