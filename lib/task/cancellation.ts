import { CancelledError } from "../errors.js";

/** Why tasks were cancelled. All that one call cancels share it, and its error is made on demand. */
export class Cancellation {
  readonly #reason: unknown;
  #error: CancelledError | undefined = undefined;

  constructor(reason: unknown) {
    this.#reason = reason;
  }

  get error(): CancelledError {
    return (this.#error ??= new CancelledError(this.#reason));
  }
}
