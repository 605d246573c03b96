import { AsyncResource } from "node:async_hooks";
import type { CheckedTaskOptions } from "../options/task-options.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import { NO_DETAILS, type Details } from "./details.js";

const NO_OPTIONS: CheckedTaskOptions = {};

/** What the adding call gave a task. Tasks that were given nothing share their channel's. */
export interface Origin {
  readonly scheduler: Scheduler;
  context: AsyncResource | undefined;
  /** Tasks may share them. */
  options: Readonly<CheckedTaskOptions>;
  details: Details;
}

/** A literal, not a class: V8 then learns to allocate a long backlog's in old space at once. */
export function newOrigin(
  scheduler: Scheduler,
  context?: AsyncResource,
  options: CheckedTaskOptions = NO_OPTIONS,
): Origin {
  return { scheduler, context, options, details: NO_DETAILS };
}

export function currentContext(): AsyncResource {
  return new AsyncResource("channelq.Task");
}
