import type { Settings } from "../api/checks/channel-options.js";
import type { CheckedTaskOptions } from "../api/checks/task-options.js";

/** Gives a task the options of a channel that only adds, unless the task has its own. */
export function withLimits(
  options: CheckedTaskOptions | undefined,
  { timeout, waitTimeout, retry }: Pick<Settings, "timeout" | "waitTimeout" | "retry">,
): CheckedTaskOptions {
  return {
    ...(timeout < Infinity && { timeout }),
    ...(waitTimeout < Infinity && { waitTimeout }),
    ...options,
    ...(retry && { retry: { ...retry, ...options?.retry } }),
  };
}
