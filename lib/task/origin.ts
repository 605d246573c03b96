import { AsyncResource } from "node:async_hooks";
import type { Scheduler } from "../channel/scheduler.js";
import { NO_DETAILS, type Details } from "./details.js";

/** What the adding call gave a task. Tasks that were given nothing share their channel's. */
export interface Origin {
  readonly scheduler: Scheduler;
  context: AsyncResource | undefined;
  details: Details;
}

/** A literal, not a class: V8 then learns to allocate a long backlog's in old space at once. */
export function newOrigin(
  scheduler: Scheduler,
  context?: AsyncResource,
  details: Details = NO_DETAILS,
): Origin {
  return { scheduler, context, details };
}

export function currentContext(): AsyncResource {
  return new AsyncResource("channelq.Task");
}
