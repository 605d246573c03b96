import type { CloseOptions } from "../../api/options.js";
import { ChannelClosedError } from "../../errors.js";
import { defer } from "../../platform/promises.js";
import { atMost } from "../../platform/waiting.js";
import type { Parts } from "./assemble.js";
import type { TaskView } from "../tasks/view.js";

/** What each step with Redis may add to the `timeout`. After it, locks lapse and do the same job. */
const GRACE = 500;

/** Stop taking tasks, wait for the running ones, abort and hand back what is left, let go. */
export class Closing {
  readonly #parts: Parts;
  readonly #timedOut = defer<unknown>();
  readonly #ended = defer();
  readonly #errands = new Set<Promise<unknown>>();
  #hasTimeout = false;
  #result: Promise<TaskView[]> | undefined = undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A later call may shorten the wait. */
  close({ timeout = Infinity, reason }: CloseOptions): Promise<TaskView[]> {
    if (timeout < Infinity) {
      this.#hasTimeout = true;
      void atMost(timeout, this.#ended.promise).then(() => {
        this.#timedOut.resolve(reason ?? new ChannelClosedError(this.#parts.name));
      });
    }
    return (this.#result ??= this.#close().finally(this.#ended.resolve));
  }

  /** For requests that no caller awaits, and that closing must not cut off. */
  waitFor(request: Promise<unknown>): void {
    const errand = request.catch(this.#parts.warn).finally(() => this.#errands.delete(errand));
    this.#errands.add(errand);
  }

  get #grace(): number {
    return this.#hasTimeout ? GRACE : this.#parts.hub.settings.requestTimeout;
  }

  async #close(): Promise<TaskView[]> {
    const { worker } = this.#parts;
    let unfinished: TaskView[] = [];
    if (worker !== undefined) {
      const reason = await Promise.race([worker.stop(), this.#timedOut.promise]);
      unfinished = await worker.end(reason, this.#grace);
    }
    await atMost(this.#grace, this.#lastLook());
    this.#parts.shut();
    return unfinished;
  }

  async #lastLook(): Promise<void> {
    const { intake, tracker } = this.#parts;
    await intake.settled();
    await Promise.all(this.#errands);
    await tracker.sweepHeld();
  }
}
