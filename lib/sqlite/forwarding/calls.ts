import { Fifo } from "../../internal/collections/fifo.js";
import { KeepAlive } from "../../internal/platform/keep-alive.js";
import { now } from "../../internal/time/clock.js";
import type { Deadline, Deadlines } from "../../internal/time/deadlines.js";
import type { ToOwner } from "../wire/messages.js";

/**
 * The owner's silence is counted in ticks of a timer, not by the clock. So a stall of this process's
 * own event loop is one tick, and isn't taken for the owner's.
 */
const TICKS = 20;
/** The owner is told of this many settled calls even if there is nothing else to send. */
const WORTH_TELLING = 1000;

export interface Call {
  /** Its message as JSON. It is asked for each time that the call is sent. */
  encode(number: number): string;
  resolve(answer: never): void;
  reject(error: unknown): void;
  /** It may take any time, so it has no timeout. It changes nothing that needs a receipt. */
  readonly isLasting?: boolean | undefined;
  /** It is rejected, not sent again, if the connection ends. */
  readonly isForOneOwner?: boolean | undefined;
}

interface Pending {
  readonly call: Call;
  readonly madeAt: number;
  wasSent: boolean;
}

interface Needs {
  readonly deadlines: Deadlines;
  readonly requestTimeout: number;
  readonly wake: () => void;
  /** The error for a call that no owner has answered. */
  readonly unavailable: (wasSent: boolean) => Error;
}

/** The calls that have no answer yet. They are sent in their order, and again to each new owner. */
export class Calls {
  readonly #needs: Needs;
  readonly #timed = new Map<number, Pending>();
  readonly #lasting = new Map<number, Pending>();
  readonly #keepAlive = new KeepAlive();
  /** A number stands for a call. */
  #unsent = new Fifo<number | ToOwner>();
  #lastNumber = 0;
  #toldSettled = 0;
  #mayHaveSettled = false;
  #tick = 0;
  #heardAt = 0;
  #deadline: Deadline | undefined = undefined;
  #onDrained: (() => void)[] = [];

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  get isBusy(): boolean {
    return this.#timed.size > 0;
  }

  make(call: Call): number {
    const number = ++this.#lastNumber;
    const pending = { call, madeAt: this.#tick, wasSent: false };
    (call.isLasting ? this.#lasting : this.#timed).set(number, pending);
    this.#keepAlive.set(true);
    if (!call.isLasting && this.#deadline === undefined) this.#arm();
    this.say(number);
    return number;
  }

  /** For a message that has no answer. It is dropped if the connection ends. */
  say(message: number | ToOwner): void {
    this.#unsent.push(message);
    this.#needs.wake();
  }

  /** Begins a connection. What `introduce` says and asks goes ahead of the unanswered calls. */
  restart(introduce: () => void): void {
    const numbers = [...this.#timed.keys(), ...this.#lasting.keys()].sort((a, b) => a - b);
    this.#unsent = new Fifo();
    this.#toldSettled = 0;
    introduce();
    for (const number of numbers) this.say(number);
  }

  next(): string | undefined {
    if (this.#mayHaveSettled) {
      const [below = this.#lastNumber + 1] = this.#timed.keys();
      if (below - this.#toldSettled >= (this.#unsent.size > 0 ? 1 : WORTH_TELLING)) {
        this.#mayHaveSettled = false;
        return JSON.stringify(["settled", (this.#toldSettled = below)] satisfies ToOwner);
      }
    }
    for (let item = this.#unsent.shift(); item !== undefined; item = this.#unsent.shift()) {
      if (typeof item !== "number") return JSON.stringify(item);
      const pending = this.#timed.get(item) ?? this.#lasting.get(item);
      if (pending === undefined) continue;
      pending.wasSent = true;
      return pending.call.encode(item);
    }
    return undefined;
  }

  /** Call for each message of the owner. */
  noteSignOfLife(): void {
    this.#heardAt = this.#tick;
  }

  /** Ends the call, and gives it to be settled. It is undefined if it has been rejected already. */
  take(number: number): Call | undefined {
    const pending = this.#timed.get(number) ?? this.#lasting.get(number);
    if (!this.#timed.delete(number)) this.#lasting.delete(number);
    this.#mayHaveSettled = true;
    if (this.#timed.size > 0) return pending?.call;
    this.#keepAlive.set(this.#lasting.size > 0);
    for (const resolve of this.#onDrained.splice(0)) resolve();
    if (this.#lastNumber - this.#toldSettled >= WORTH_TELLING) this.#needs.wake();
    return pending?.call;
  }

  /** Resolves when no call is left but those that may take any time. */
  drained(): Promise<void> {
    return this.isBusy
      ? new Promise((resolve) => this.#onDrained.push(resolve))
      : Promise.resolve();
  }

  noteDisconnection(): void {
    this.#reject(({ call, wasSent }) => wasSent && call.isForOneOwner === true);
  }

  rejectAll(error: Error): void {
    this.#reject(() => true, error);
    this.#needs.deadlines.clear(this.#deadline);
    this.#deadline = undefined;
  }

  #reject(picks: (pending: Pending) => boolean, error?: Error): void {
    for (const [number, pending] of [...this.#timed, ...this.#lasting]) {
      if (picks(pending))
        this.take(number)?.reject(error ?? this.#needs.unavailable(pending.wasSent));
    }
  }

  #arm(): void {
    const { deadlines, requestTimeout } = this.#needs;
    this.#deadline = deadlines.set(now() + requestTimeout / TICKS, this.#onTick, undefined);
    deadlines.unref(this.#deadline);
  }

  readonly #onTick = (): void => {
    const longAgo = ++this.#tick - TICKS;
    this.#deadline = undefined;
    if (this.#heardAt < longAgo) {
      this.#reject(({ call, madeAt }) => !call.isLasting && madeAt < longAgo);
    }
    if (this.isBusy) this.#arm();
  };
}
