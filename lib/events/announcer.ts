import { deliver, deliverError, hasAnyListener, hasListener } from "./deliver.js";
import { outbox } from "./outbox.js";
import type { EventName } from "./types.js";

/** Posts one channel's events to its own listeners, then to its manager's. */
export class Announcer {
  readonly #channel: object;
  readonly #manager: object;

  constructor(channel: object, manager: object) {
    this.#channel = channel;
    this.#manager = manager;
  }

  /** Whether a user is told of failures, so that they need not be unhandled rejections. */
  get hearsFailures(): boolean {
    return this.#isHeard("failure") || this.#isHeard("done");
  }

  /** The subject is the channel unless another is given. */
  announce(event: EventName, subject: unknown = this.#channel, detail?: unknown): void {
    if (hasAnyListener(this.#channel) || hasAnyListener(this.#manager)) {
      this.#post(event, subject, detail);
    }
  }

  /** For an error that no task's caller can be given. */
  readonly report = (error: unknown): void => {
    outbox.post(() => {
      this.#deliverError(error);
    });
  };

  #post(event: EventName, subject: unknown, detail: unknown): void {
    // A listener that runs before this event is delivered may yet subscribe to it.
    if (!outbox.isInUse && !this.#isHeard(event)) return;
    outbox.post(() => {
      const args = detail === undefined ? [subject] : [subject, detail];
      deliver(this.#channel, event, args, this.#deliverError);
      deliver(this.#manager, event, args, this.#deliverError);
    });
  }

  readonly #deliverError = (error: unknown): void => {
    deliverError([this.#channel, this.#manager], error);
  };

  #isHeard(event: EventName): boolean {
    return hasListener(this.#channel, event) || hasListener(this.#manager, event);
  }
}
