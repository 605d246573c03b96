/** The base of every error that channelq makes. What a task throws is never wrapped in one. */
export class QueueError extends Error {
  override readonly name: string = "QueueError";
  /** Stays the same between releases, unlike the message. */
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A task waited or ran for longer than it was allowed to. */
export class TimeoutError extends QueueError {
  override readonly name = "TimeoutError";
  /** `"wait"` for `waitTimeout`, `"run"` for `timeout`. */
  readonly phase: "wait" | "run";
  /** The limit that was passed, in milliseconds. */
  readonly timeout: number;

  constructor(phase: "wait" | "run", timeout: number) {
    const verb = phase === "wait" ? "start" : "finish";
    super("ERR_QUEUE_TIMEOUT", `The task did not ${verb} within ${timeout} ms`);
    this.phase = phase;
    this.timeout = timeout;
  }
}

/** A task or a wait was cancelled. `cause` is the reason that was given. */
export class CancelledError extends QueueError {
  override readonly name = "CancelledError";

  constructor(reason?: unknown) {
    const text = reason instanceof Error ? reason.message : reason;
    super(
      "ERR_QUEUE_CANCELLED",
      typeof text === "string" ? `Cancelled: ${text}` : "Cancelled",
      reason === undefined ? undefined : { cause: reason },
    );
  }
}

/** A channel or mailbox is at its `capacity`. */
export class ChannelFullError extends QueueError {
  override readonly name = "ChannelFullError";

  constructor(channel: string, capacity: number) {
    super("ERR_QUEUE_FULL", `${JSON.stringify(channel)} is full: its capacity is ${capacity}`);
  }
}

/** A channel or mailbox takes no more work. */
export class ChannelClosedError extends QueueError {
  override readonly name = "ChannelClosedError";

  constructor(channel: string) {
    super("ERR_QUEUE_CLOSED", `${JSON.stringify(channel)} is closed`);
  }
}

/** A call was given something that it can't use. The call has changed nothing. */
export class ConfigError extends QueueError {
  override readonly name = "ConfigError";

  constructor(message: string) {
    super("ERR_QUEUE_CONFIG", message);
  }
}
