/** The command was called wrongly, and has done nothing. It exits with 2, and any other error with 1. */
export class UsageError extends Error {}
