import type { Context } from "../../api/task.js";
import { ChannelClosedError, type CancelledError } from "../../errors.js";
import { defer, type Deferred } from "../../platform/promises.js";
import { finish, noteFinished, waitedTooLong, waitLeft } from "../tasks/endings.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";
import { limitOf, type Envelope } from "../store/format.js";
import type { Refusal, Start } from "../store/types.js";
import { Alarm } from "../../platform/waiting.js";
import { Attempt, type Runner } from "./attempt.js";
import { AttemptContext, type Scope } from "./context.js";
import { afterDuties } from "../../stored/duties.js";
import { persist } from "../tasks/lifetime.js";
import type { Slot } from "./slot.js";
import type { Taken } from "./source.js";
import { disqualify, judge } from "./judge.js";

/** What is to become of the job. */
export type Fate = "ended" | "lost" | "stopped" | Refusal;

/** One task for as long as this process holds its job's lock: its gate, attempts and outcome. */
export class Run {
  readonly task: TaskView;
  /** What users' policy functions threw, to be reported when the job has been let go. */
  readonly faults: unknown[] = [];
  readonly #parts: Parts;
  readonly #runner: Runner;
  readonly #slot: Slot;
  readonly #taken: Taken;
  #alarm: Alarm | undefined = undefined;
  #timesAsked = 0;
  #isGated = false;
  #gating: Deferred<void> | undefined = undefined;
  #attempt: Attempt | undefined = undefined;
  #interruption: "lost" | "stopped" | undefined = undefined;

  constructor(parts: Parts, runner: Runner, slot: Slot, task: TaskView, taken: Taken) {
    this.#parts = parts;
    this.#runner = runner;
    this.#slot = slot;
    this.task = task;
    this.#taken = taken;
  }

  /** Resolves when the ledger has first said whether it may start. */
  gated(): Promise<void> {
    return this.#isGated ? Promise.resolve() : (this.#gating ??= defer()).promise;
  }

  async perform(): Promise<Fate> {
    const parts = this.#parts;
    const { task } = this;
    const { head, stalls } = this.#taken;
    const stopWaiting = parts.tracker.whenEnded(task, (unknowable) => {
      if (unknowable !== undefined) this.interrupt("lost", unknowable);
      else this.#attempt?.abort((task.error as CancelledError | undefined)?.cause);
      this.wake();
    });
    try {
      const failure = head?.start?.verdict === "go" ? undefined : disqualify(parts, task, stalls);
      if (failure === undefined) return await this.#work();
      await persist(parts, () => finish(parts, task, failure));
      return "ended";
    } finally {
      stopWaiting();
      this.#noteGated();
    }
  }

  /** Gives the task up without an outcome, and without waiting for its function. */
  interrupt(interruption: "lost" | "stopped", reason: unknown): void {
    this.#interruption ??= interruption;
    this.#attempt?.abort(reason);
    if (interruption === "stopped") {
      this.#attempt?.release();
      this.#parts.worker?.cutShort.add(this.task);
    }
    this.wake();
  }

  /** Ends a backoff's sleep, to look again. */
  wake(): void {
    this.#alarm?.ring();
  }

  #noteGated(): void {
    this.#isGated = true;
    this.#gating?.resolve();
  }

  async #work(): Promise<Fate> {
    const parts = this.#parts;
    const { task } = this;
    // A start that the ledger may have recorded must be seen through, whatever has happened since.
    for (let { head } = this.#taken; head !== undefined || !task.hasEnded; head = undefined) {
      if (head === undefined && this.#interruption !== undefined) return this.#interruption;
      if (head === undefined && parts.isClosed) return "stopped";
      const { token } = this.#taken;
      const owner = head === undefined ? `${token}/${++this.#timesAsked}` : token;
      const start = head?.start ?? (await persist(parts, () => this.#ask(owner)));
      this.#noteGated();
      task.isHandledHere ||= start.verdict === "go";
      parts.tracker.apply(start.task, task);
      if (start.verdict === "lost") return "lost";
      if (start.verdict === "go") {
        await this.#runAttempt({ parts, task, owner, duties: [], report: undefined });
      } else if (start.verdict === "overdue") {
        await persist(parts, () => finish(parts, task, waitedTooLong(parts, task)));
      } else if ("wait" in start) {
        // By keeping its lock it keeps the only slot, so nothing overtakes it.
        if (start.task.inOrder !== true) return start;
        if (this.#isWanted) await (this.#alarm ??= new Alarm()).sleep(start.wait);
      }
    }
    return "ended";
  }

  get #isWanted(): boolean {
    return !this.#parts.isClosed && !this.task.hasEnded && this.#interruption === undefined;
  }

  #ask(owner: string): Promise<Start> {
    const { task } = this;
    const { cost = 1, stack } = task.envelope;
    return this.#parts.store.ledger("start", {
      key: task.key,
      owner,
      token: this.#taken.token,
      cost,
      stack: stack === undefined ? undefined : JSON.stringify(stack),
      isOverdue: waitLeft(this.#parts, task) < 0,
    });
  }

  async #runAttempt(scope: Scope): Promise<void> {
    const { parts, task, owner } = scope;
    let isReleased = false;
    if (this.#isWanted) {
      const attempt = new Attempt(
        this.#runner,
        task,
        limitOf(task.envelope.timeout) ?? parts.settings.timeout,
        (inner) => callHandler(scope, this.#taken, inner),
        () => {
          parts.tracker.announce("abandon", task, true);
        },
      );
      this.#attempt = attempt;
      try {
        isReleased = await this.#conclude(scope, attempt);
      } finally {
        parts.hub.observers.left(task.asTask);
      }
      if (attempt.isBusy) await attempt.released();
      this.#attempt = undefined;
    }
    if (isReleased) return;
    const released = await persist(parts, () =>
      parts.store.ledger("release", { key: task.key, owner }),
    );
    parts.tracker.apply(released.task, task);
  }

  /** Stores the outcome. Returns whether that also told the ledger that the function has returned. */
  async #conclude(scope: Scope, attempt: Attempt): Promise<boolean> {
    const { parts, task, owner, duties } = scope;
    let outcome = await attempt.outcome;
    if ("error" in outcome && outcome.error instanceof ChannelClosedError && parts.isClosed) {
      // The closing of its manager has failed a call that it made. Another worker can do better.
      this.interrupt("stopped", outcome.error);
    }
    const wasAborted = this.#interruption !== undefined && "error" in outcome;
    if (task.hasEnded || wasAborted) return false;
    if (duties.length > 0) outcome = await afterDuties(duties, outcome);
    const verdict = judge(parts, task, outcome, this.faults);
    const busy = attempt.isBusy || undefined;
    if ("state" in verdict) {
      // A shortcut would overtake a report of progress that is under way.
      if (scope.report !== undefined) await scope.report;
      const { key, envelope } = this.#taken;
      const mayHurry = verdict.state === "succeeded" && !busy && this.faults.length === 0;
      const reply = mayHurry
        ? await this.#slot.shortcut({ key, owner, result: verdict.result, envelope })
        : undefined;
      if (reply !== undefined) return noteFinished(parts, task, reply);
      return (
        (await persist(parts, () => finish(parts, task, { ...verdict, owner, busy }))) && !busy
      );
    }
    const retry = { ...verdict, key: task.key, owner, busy };
    const { task: record } = await persist(parts, () => parts.store.ledger("retry", retry));
    parts.tracker.apply(record, task);
    return record?.event === "retry" && !busy;
  }
}

function callHandler(scope: Scope, taken: Taken, inner: Context): unknown {
  const { parts, task } = scope;
  const { observers } = parts.hub;
  // Each attempt gets its own copy, as it would in another process.
  const { data } = JSON.parse(task.record?.input ?? taken.envelope) as Envelope;
  const { handler } = parts.settings;
  const call = (): unknown => handler?.(data, new AttemptContext(scope, inner));
  if (!observers.isWatching) return call();
  return observers.around([{ task: task.asTask, stamp: task.envelope.stamp }], call);
}
