/** The check can't begin. Its message is the one line that the user sees. */
export class UsageError extends Error {}
