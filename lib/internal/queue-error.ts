/** One thing that a schema has found wrong. Its library may add fields. */
export interface SchemaIssue {
  /** In the words of the schema's library. */
  readonly message: string;
  /** The keys that lead to the wrong value. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** The base of every error that channelq makes. What a task throws is never wrapped in one. */
export class QueueError extends Error {
  /** The name of the error's class, which minifying doesn't change. */
  override readonly name: string = "QueueError";
  /** Stays the same between releases, unlike the message. */
  readonly code: string;
  /** The name of the channel that it is about, if any. */
  declare readonly channel?: string;
  /** The id of the task that it is about, if any. For a batch, that of its first item. */
  declare readonly taskId?: string;
  /** That task's `name`, if it has one. */
  declare readonly taskName?: string;
  /** With the code `ERR_QUEUE_INVALID`: what the channel's `schema` has found wrong. */
  declare readonly issues?: readonly SchemaIssue[];

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
