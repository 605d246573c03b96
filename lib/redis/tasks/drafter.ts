import type { Task } from "../../api/task.js";
import type { CheckedTaskOptions } from "../../options/task-options.js";
import { checkTaskOptions } from "../options/checks.js";
import { FORMAT, newKey, type Envelope } from "../store/format.js";
import { fromJson, toJson } from "../../stored/values.js";
import type { Parts } from "../channel/assemble.js";

/** A task that has been checked and copied, and not yet sent. */
export interface Draft {
  key: string;
  /** Its key comes from its parent's, so an earlier run of the parent may have added it. */
  isDerived: boolean;
  /** Its times are by this machine's clock until it is first sent. */
  isOnServerTime: boolean;
  readonly envelope: Envelope;
  readonly options: CheckedTaskOptions;
  readonly bytes: number;
}

export interface Source {
  /** The caller gets a promise of the outcome. */
  isAwaited?: boolean;
  parentId?: string;
  pipedFrom?: Task;
}

/** The synchronous part of adding, in the caller's context. Throws a `ConfigError` for bad input. */
export function draft(parts: Parts, input: unknown, given: unknown, source: Source = {}): Draft {
  const { hub, settings, limits, worker } = parts;
  const options = checkTaskOptions(given, limits.areStored ? limits.settings : settings);
  const data = toJson(input, "data", hub.settings.maxPayload);
  const meta = toJson(options.meta, "meta", hub.settings.maxPayload);
  const { id, name, priority = 0, group, unique, stack, cost, delay } = options;
  const addedAt = Date.now();
  // A worker applies its own options. Those of a channel that only adds travel with its tasks.
  const own = worker === undefined ? settings : undefined;
  const finite = (limit = Infinity): number | undefined => (limit < Infinity ? limit : undefined);
  const retry = (own?.retry ?? options.retry) && { ...own?.retry, ...options.retry };
  const { observers } = hub;
  const stamp = observers.isWatching ? observers.stamp(parts.name, source.pipedFrom) : undefined;
  const envelope: Envelope = {
    format: FORMAT,
    id,
    data: fromJson(data),
    name,
    meta: fromJson(meta),
    priority,
    group,
    unique,
    stack,
    cost,
    parentId: source.parentId,
    due: typeof delay === "number" ? addedAt + Math.ceil(delay) : delay?.getTime(),
    timeout: options.timeout ?? finite(own?.timeout),
    waitTimeout: options.waitTimeout ?? finite(own?.waitTimeout),
    retry: retry as Envelope["retry"],
    heard: source.isAwaited === true || parts.events.hearsFailures || undefined,
    stamp: stamp === undefined ? { addedAt } : { ...stamp, addedAt },
  };
  const bytes = (data?.length ?? 0) + (meta?.length ?? 0);
  return { key: newKey(), isDerived: false, isOnServerTime: false, envelope, options, bytes };
}

/** `lead` is how far Redis's clock is ahead. A `Date` means the same moment on both. */
export function toServerTime(draft: Draft, lead: number): void {
  if (draft.isOnServerTime) return;
  draft.isOnServerTime = true;
  const { envelope, options } = draft;
  envelope.stamp.addedAt += lead;
  if (typeof options.delay === "number") envelope.due = (envelope.due as number) + lead;
}
