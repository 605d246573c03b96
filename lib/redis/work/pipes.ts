/**
 * The pipes that leave a channel in this process. Redis remembers each by name, and keeps the results
 * of a worker that lacks it. A worker that has the pipe hands those over, ahead of its own.
 */
import { show } from "../../api/checks/check.js";
import { about, ConfigError, QueueError, tagged } from "../../api/errors.js";
import type { PipeOptions } from "../../api/pipe.js";
import { requireResults } from "../../core/flow/inlet.js";
import { isError } from "../../internal/platform/realms.js";
import { now } from "../../internal/time/clock.js";
import { sleep } from "../../internal/time/waiting.js";
import { encodeThrown } from "../../core/values/thrown.js";
import { readValue } from "../../core/values/values.js";
import { channelName } from "../store/format.js";
import type { DeclaredPipe, Entry, Handover } from "../store/operations.js";
import type { Queue } from "../store/queue.js";
import type { Callers } from "../tasks/callers.js";
import type { Events } from "../tasks/events.js";
import type { Lifetime } from "../tasks/lifetime.js";
import type { Limits } from "../tasks/limits.js";
import type { Mirror } from "../tasks/mirror.js";
import type { Tracker } from "../tasks/tracker.js";
import type { Judge, Verdict } from "./judge.js";
import { Relay, type Parcel } from "./relay.js";

/** A start-up may take this many milliseconds to declare a pipe, without a warning. */
const START_UP_TIME = 10_000;
const LOOK_AGAIN = 20;
const AT_ONCE = 50;

/** What the script needs, to store a result's handovers together with its task's success. */
export interface Delivery {
  readonly pipes: string[];
  readonly handovers: Handover[] | undefined;
  readonly texts: string[];
}

/** A channel that a pipe may lead into. */
export interface Target {
  readonly callers: Callers;
  readonly pipes: Pipes | undefined;
}

interface Pipe extends DeclaredPipe {
  readonly end: Target;
  readonly remove: () => void;
}

interface Needs {
  readonly queue: Queue;
  readonly tracker: Tracker;
  readonly limits: Limits;
  readonly events: Events;
  readonly lifetime: Lifetime;
  readonly judge: Judge;
}

export class Pipes {
  /** The channels of this manager that it pipes into, by their names in keys. */
  targets: string[] | undefined = undefined;
  /** Set while results that Redis has kept are being handed over. It doesn't reject. */
  catchingUp: Promise<void> | undefined = undefined;
  readonly #needs: Needs;
  readonly #startedUpAt = now() + START_UP_TIME;
  #pipes: readonly Pipe[] = [];
  #relay: Relay | undefined = undefined;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  get ends(): Target[] {
    return this.#pipes.map(({ end }) => end);
  }

  get declared(): DeclaredPipe[] | undefined {
    const declared = this.#pipes.map(({ name, target }) => ({ name, target }));
    return declared.length > 0 ? declared : undefined;
  }

  add(end: Target, options: PipeOptions): void {
    const { queue, limits, events, lifetime } = this.#needs;
    const { callers } = end;
    requireResults(limits.own);
    const reached = new Set([end.pipes]);
    for (const each of reached) for (const next of each?.ends ?? []) reached.add(next.pipes);
    if (reached.has(this)) {
      const ends = `${JSON.stringify(queue.name)} into ${JSON.stringify(callers.name)}`;
      throw new ConfigError(
        `Expected "pipe" to lead onward, but piping ${ends} would make a cycle`,
      );
    }
    const isLocal = callers.queue.session === queue.session;
    let twin = 0;
    const nameOf = (): string => `${twin} ${callers.queue.queue}`;
    while (this.#has(nameOf())) twin++;
    const pipe = { name: nameOf(), target: isLocal ? callers.queue.queue : undefined };
    const remove = (this.#relay ??= new Relay(queue.name, events)).add(
      pipe.name,
      callers,
      isLocal,
      options,
    );
    this.#set([...this.#pipes, { ...pipe, end, remove }]);
    lifetime.waitFor(queue.ask("pipe", { declared: [pipe] }));
    this.#catchUp([pipe.name]);
  }

  /** Removes the pipes into `end`, or all, and those that Redis only remembers too. */
  remove(end: Target | undefined): void {
    const { queue, limits, lifetime } = this.#needs;
    const leaving = this.#pipes.filter((pipe) => end === undefined || pipe.end === end);
    this.#set(this.#pipes.filter((pipe) => !leaving.includes(pipe)));
    for (const { remove } of leaving) remove();
    const forget = async (): Promise<unknown> => {
      if (limits.status === undefined) await queue.ask("touch", {});
      const isPicked = (name: string): boolean =>
        !this.#has(name) && (end === undefined || name.split(" ")[1] === end.callers.queue.queue);
      const names = [...leaving.map(({ name }) => name), ...(limits.status?.pipes ?? [])];
      return queue.ask("pipe", { removed: names.filter(isPicked) });
    };
    lifetime.waitFor(forget());
  }

  /** Whether any of these must go through `handOver`. */
  mayTake(items: readonly { verdict: Verdict | undefined }[]): boolean {
    if (this.#pipes.length > 0) return true;
    return this.#lacksAny && items.some(({ verdict }) => verdict?.ending.isUnstorable);
  }

  async handOver(
    { task, run }: { task: Mirror; run: string },
    { ending, text, original }: Verdict,
    signal: AbortSignal,
  ): Promise<Delivery | { error: unknown; timedOut: boolean }> {
    const { queue, lifetime } = this.#needs;
    // Redis can't keep such a result for a pipe, so its task waits for start-up to declare that.
    const mustWait = (): boolean => this.#lacksAny && now() < this.#startedUpAt && !signal.aborted;
    while (ending.isUnstorable && mustWait()) await sleep(LOOK_AGAIN);
    if (this.catchingUp !== undefined) await this.catchingUp;
    const parcel = parcelOf(task, ending.isUnstorable ? original : readValue(text), (error) => {
      const given = {
        key: task.key,
        run,
        attempt: parcel.attempt,
        timedOut: parcel.timedOut || undefined,
      };
      lifetime.waitFor(queue.ask("report", given, [encodeThrown(error)]));
    });
    try {
      return await this.#deliver(parcel, signal);
    } catch (error) {
      return { error, timedOut: parcel.timedOut };
    }
  }

  /** Redis has results for these pipes. A worker that `isLeaving` will declare no more. */
  noteOwed(names: readonly string[], isLeaving: boolean): void {
    const { queue, events } = this.#needs;
    const own = names.filter((name) => this.#has(name));
    if (own.length > 0 && !isLeaving && this.catchingUp === undefined) this.#catchUp(own);
    if (!isLeaving && now() < this.#startedUpAt) return;
    for (const name of names.filter((each) => !this.#has(each))) {
      const message =
        `Results of ${JSON.stringify(queue.name)} wait for its pipe into ${JSON.stringify(targetIn(name))}, ` +
        `which has not been declared. They are deleted if it is still missing after the "retention"`;
      events.trouble(tagged(new QueueError("ERR_QUEUE_PIPE", message), { channel: queue.name }));
    }
  }

  async close(): Promise<void> {
    await this.#relay?.close();
  }

  get #lacksAny(): boolean {
    return this.#needs.limits.status?.pipes?.some((name) => !this.#has(name)) === true;
  }

  #has(name: string): boolean {
    return this.#pipes.some((pipe) => pipe.name === name);
  }

  #set(pipes: readonly Pipe[]): void {
    const targets = pipes.flatMap(({ target }) => target ?? []);
    [this.#pipes, this.targets] = [pipes, targets.length > 0 ? targets : undefined];
  }

  async #deliver(parcel: Parcel, signal?: AbortSignal): Promise<Delivery> {
    const { judge } = this.#needs;
    const { task, served, drafts } = parcel;
    await this.#relay?.send(parcel, judge.timeoutOf(task), judge.retryOf(task), signal);
    const handovers = drafts.map(([{ queue }, { given }]) => ({ ...given, queue: queue.queue }));
    const texts = drafts.flatMap(([, draft]) => draft.texts);
    return { pipes: [...served], handovers: handovers.length > 0 ? handovers : undefined, texts };
  }

  #catchUp(names: readonly string[]): void {
    const before = this.catchingUp;
    const repayAll = async (): Promise<void> => {
      await before;
      for (const name of names) await this.#repayAll(name).catch(this.#needs.events.trouble);
      if (this.catchingUp === done) this.catchingUp = undefined;
    };
    const done = (this.catchingUp = repayAll());
  }

  async #repayAll(name: string): Promise<void> {
    const { queue, tracker, lifetime } = this.#needs;
    for (let after: Entry | undefined; !lifetime.isClosed;) {
      const { rows = [] } = await queue.ask("page", {
        list: `owed:${name}`,
        after,
        count: AT_ONCE,
      });
      const tasks = await tracker.loadAll(
        rows.filter((_, index) => index % 2 === 0),
        false,
      );
      await Promise.all(tasks.map((task) => this.#repay(name, task)));
      if (rows.length < 2 * AT_ONCE) return;
      after = { member: rows.at(-2) as string, score: rows.at(-1) as string };
    }
  }

  async #repay(name: string, task: Mirror): Promise<void> {
    const { queue, events, lifetime } = this.#needs;
    try {
      if (task.resultError !== undefined) throw task.resultError as Error;
      const parcel = { ...parcelOf(task, task.result, () => undefined), only: name };
      const { pipes, handovers = [], texts } = await this.#deliver(parcel);
      if (pipes.includes(name)) await queue.ask("pipe", { name, key: task.key, handovers }, texts);
    } catch (cause) {
      // A result that was never stored can't come at a later try either.
      const isGone = task.resultError !== undefined;
      if (isGone) await queue.ask("pipe", { name, key: task.key });
      const why = isError(cause) ? cause.message : show(cause);
      const fate = isGone ? "" : ", and will be tried again";
      const message = `A result could not be piped into ${JSON.stringify(targetIn(name))}${fate}: ${why}`;
      const warning = about(new QueueError("ERR_QUEUE_PIPE", message, { cause }), task);
      if (!lifetime.isClosed) events.trouble(warning, message);
    }
  }
}

function parcelOf(task: Mirror, result: unknown, onRetry: Parcel["onRetry"]): Parcel {
  return {
    task,
    result,
    served: new Set(),
    drafts: [],
    onRetry,
    attempt: task.attempt,
    timedOut: false,
  };
}

function targetIn(pipeName: string): string {
  return channelName(pipeName.split(" ")[1] ?? "");
}
