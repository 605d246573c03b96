/** The command was called wrongly, and has done nothing. It exits with 2, as for a `ConfigError`. */
export class UsageError extends Error {}
