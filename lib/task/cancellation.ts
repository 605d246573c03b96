/** Why tasks were cancelled. Each has this as its outcome until its own error is asked for. */
export class Cancellation {
  readonly reason: unknown;

  constructor(reason: unknown) {
    this.reason = reason;
  }
}
