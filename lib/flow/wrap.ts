import { enqueue } from "../channel/intake.js";
import type { Scheduler } from "../channel/scheduler.js";
import { callable, conflict } from "../options/check.js";
import { checkTaskOptions } from "../options/task-options.js";
import type { TaskPromise } from "../task/types.js";

type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

export function wrap(scheduler: Scheduler, given: unknown, givenOptions: unknown): AnyFunction {
  const fn = callable(given, "fn") as AnyFunction;
  if (scheduler.settings.handler !== undefined) {
    throw conflict("wrap", "handler", "a wrapped function needs a channel that takes functions");
  }
  const options = checkTaskOptions(givenOptions, scheduler.settings);
  return function (...args): TaskPromise<unknown> {
    // Checked again, because `configure` may have lowered a rate since.
    return enqueue(
      scheduler,
      () => fn.apply(this, args),
      checkTaskOptions(options, scheduler.settings),
    );
  };
}
