import { AsyncResource } from "node:async_hooks";
import type { Settings } from "../options/channel-options.js";
import type { CheckedTaskOptions } from "../options/task-options.js";
import { NO_DETAILS, type Details } from "./details.js";
import type { TaskRecord } from "./record.js";

const NO_OPTIONS: CheckedTaskOptions = {};

/** All that a task knows of its channel's scheduler. */
export interface Owner {
  readonly name: string;
  readonly settings: Pick<Settings, "handler">;
  readonly registry: { idOf(serial: number): string };
  readonly events: { readonly hearsFailures: boolean };
  /** Shared by the tasks that were given nothing. */
  readonly plainOrigin: Origin;
  /** A whole state change. Returns how many tasks it ended, descendants included. */
  cancelNow(tasks: Iterable<TaskRecord>, reason: unknown): number;
}

/** What the adding call gave a task. Tasks that were given nothing share their channel's. */
export interface Origin {
  readonly owner: Owner;
  context: AsyncResource | undefined;
  /** Tasks may share them. */
  options: Readonly<CheckedTaskOptions>;
  details: Details;
}

/** A literal, not a class: V8 then learns to allocate a long backlog's in old space at once. */
export function newOrigin(
  owner: Owner,
  context?: AsyncResource,
  options: CheckedTaskOptions = NO_OPTIONS,
): Origin {
  return { owner, context, options, details: NO_DETAILS };
}

export function currentContext(): AsyncResource {
  return new AsyncResource("channelq.Task");
}
