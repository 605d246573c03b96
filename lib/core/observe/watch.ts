/** `channel.watch`, for every manager. It keeps no queue: each `next` reads the task as it then is. */
import { isDeepStrictEqual } from "node:util";
import * as check from "../../api/checks/check.js";
import { cancelled, type Subject } from "../../api/errors.js";
import type { TaskUpdate, WatchOptions } from "../../api/watching.js";
import { defer } from "../../internal/platform/promises.js";
import { unwatchSignal, watchSignal } from "../../internal/platform/signals.js";
import type { OnChange } from "../policy/watchers.js";
import { isEnd } from "../task/ends.js";

export interface Watched<Task extends TaskUpdate> {
  readonly subject: Subject;
  find(): Task | undefined | Promise<Task | undefined>;
  /** Returns the function that stops it. */
  follow(task: Task, onChange: OnChange): () => void;
  /** Whether the task can be found again after this error from `follow`. */
  isPassing?(error: Error): boolean;
}

const checkOptions = check.fields<WatchOptions>({ signal: check.abortSignal });
const DONE = { done: true, value: undefined } as const;

function updateOf({ state, progress, attempt, result, error }: TaskUpdate): TaskUpdate {
  return { state, progress, attempt, result, error };
}

function differs(task: TaskUpdate, { state, attempt, progress }: TaskUpdate): boolean {
  const isSame = task.state === state && task.attempt === attempt;
  return !isSame || !isDeepStrictEqual(task.progress, progress);
}

export class Watch<Task extends TaskUpdate> implements AsyncIterableIterator<TaskUpdate> {
  readonly #watched: Watched<Task>;
  readonly #signal: AbortSignal | undefined;
  #task: Task | undefined = undefined;
  #last: TaskUpdate | undefined = undefined;
  /** Gives the first update, which is the task as it was at the call. */
  #first: Promise<TaskUpdate | undefined> | undefined;
  /** Calls of `next` are answered one after another. */
  #turn: Promise<unknown> = Promise.resolve();
  #wake: (() => void) | undefined = undefined;
  #isDone = false;

  /** Throws for bad options. */
  constructor(watched: Watched<Task>, options: unknown = {}) {
    this.#signal = checkOptions(options).signal;
    this.#watched = watched;
    const begin = (task: Task | undefined): TaskUpdate | undefined =>
      (this.#task = task) && updateOf(task);
    const found = watched.find();
    this.#first = found instanceof Promise ? found.then(begin) : Promise.resolve(begin(found));
    // The first `next` gives its error, and nobody has to call that.
    this.#turn = this.#first.catch(() => undefined);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<TaskUpdate, undefined>> {
    const answer = this.#turn.then(async () => {
      const value = (this.#last = await this.#read());
      if (value === undefined || isEnd(value.state)) this.#finish();
      return value === undefined ? DONE : { done: false as const, value };
    });
    this.#turn = answer.catch(this.#finish.bind(this));
    // A promise of its own, so that a rejection which nobody handles is reported.
    return answer.then();
  }

  /** It ends a `next` that waits, too. */
  return(): Promise<IteratorResult<TaskUpdate, undefined>> {
    this.#finish();
    return Promise.resolve(DONE);
  }

  #finish(): void {
    this.#isDone = true;
    this.#task = this.#first = undefined;
    this.#wake?.();
  }

  async #read(): Promise<TaskUpdate | undefined> {
    for (let hasReported = false; !this.#isDone;) {
      const [task, last] = [this.#task, this.#last];
      if (this.#signal?.aborted) throw cancelled(this.#watched.subject, this.#signal.reason);
      if (last === undefined) return this.#first;
      if (task === undefined) return undefined;
      if (hasReported || differs(task, last)) return updateOf(task);
      hasReported = await this.#change(task);
    }
    return undefined;
  }

  /** Waits for one. Gives whether it was a call of `progress`, which may pass one object again. */
  async #change(task: Task): Promise<boolean> {
    const [watched, signal] = [this.#watched, this.#signal];
    const { promise, resolve } = defer<Parameters<OnChange>>();
    const wake = (this.#wake = (): void => {
      resolve([]);
    });
    if (signal !== undefined) watchSignal(signal, wake);
    const stop = watched.follow(task, (...news) => {
      resolve(news);
    });
    const [error, isProgress = false] = await promise;
    stop();
    if (signal !== undefined) unwatchSignal(signal, wake);
    if (error === undefined) return isProgress;
    if (watched.isPassing?.(error) !== true) throw error;
    const found = await watched.find();
    if (found === undefined) throw error;
    if (!this.#isDone) this.#task = found;
    return false;
  }
}
