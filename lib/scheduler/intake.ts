/** The one way in: every verb that adds a task comes through `admit`. */
import type { TaskPromise } from "../api/task.js";
import { wireTask } from "../channel/wiring.js";
import { ChannelClosedError, ChannelFullError, ConfigError, tagged } from "../errors.js";
import { outbox } from "../events/outbox.js";
import { checkInput, type CheckedTaskOptions } from "../options/task-options.js";
import { rejection } from "../platform/promises.js";
import { Capacity } from "../policy/capacity.js";
import { DropOldest } from "../policy/drop-oldest.js";
import { StackKeys } from "../policy/stack-keys.js";
import { UniqueKeys } from "../policy/unique-keys.js";
import { addCaller, promiseOf, withId } from "../task/callers.js";
import { currentContext, newOrigin, type Origin } from "../task/origin.js";
import { AwaitableTask, TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import { cancel } from "./lifecycle.js";
import type { Scheduler } from "./scheduler.js";

/** Where a task comes from, if that is other work. A closing channel still takes these. */
export interface Source {
  /** The task whose result it carries, and whose async context it runs in. */
  readonly pipedFrom?: TaskRecord;
  /** Set if the new task is to be cancelled on arrival. */
  readonly doomed?: { readonly reason: unknown } | undefined;
  /** Called with the task that was made or joined, before anything can end it. */
  readonly attach?: (task: TaskRecord, isNew: boolean) => void;
}

export function push(
  scheduler: Scheduler,
  input: unknown,
  options: CheckedTaskOptions | undefined,
  source?: Source,
): TaskRecord {
  const task = admit(scheduler, input, options, source);
  if (options?.signal !== undefined) addCaller(task, {}, options.signal);
  if (outbox.isInUse) outbox.flush();
  return task;
}

export function enqueue(
  scheduler: Scheduler,
  input: unknown,
  options: CheckedTaskOptions | undefined,
  source?: Source,
): TaskPromise<unknown> {
  let task: TaskRecord;
  try {
    task = admit(scheduler, input, options, source, true);
  } catch (error) {
    if (!(error instanceof ChannelClosedError || error instanceof ChannelFullError)) throw error;
    const { registry } = scheduler.hub;
    return withId(rejection(error), options?.id ?? registry.idOf(registry.nextSerial()));
  }
  const promise = promiseOf(task, options?.signal);
  if (outbox.isInUse) outbox.flush();
  return promise;
}

/** Returns the task that was made or joined, or throws and changes nothing. It doesn't flush. */
export function admit(
  scheduler: Scheduler,
  input: unknown,
  options: CheckedTaskOptions | undefined,
  source?: Source,
  isAwaited?: true,
): TaskRecord {
  const { settings } = scheduler;
  if (settings.handler === undefined) checkInput(input, settings);
  if (scheduler.closure !== undefined && (source === undefined || scheduler.closure === "closed")) {
    throw new ChannelClosedError(scheduler.name);
  }
  let doomed = source?.doomed;
  if (options !== undefined) {
    const existing = doomed === undefined ? findByKey(scheduler, options) : undefined;
    if (existing !== undefined) return join(existing, input, options, source);
    if (options.id !== undefined) claimId(scheduler, options.id);
    if (options.signal?.aborted) doomed ??= { reason: options.signal.reason as unknown };
  }
  const overflows = scheduler.backlog.size >= settings.capacity && !doomed && mustDrop(scheduler);

  const origin =
    options === undefined && !settings.asyncContext
      ? scheduler.plainOrigin
      : originOf(scheduler, options, source);
  const serial = scheduler.hub.registry.nextSerial();
  const goesFirst = settings.order === "lifo" || options?.front === true;
  const rank = goesFirst ? -serial : serial;
  const task =
    isAwaited || options?.unique !== undefined || options?.stack !== undefined
      ? new AwaitableTask(origin, input, rank)
      : new TaskRecord(origin, input, rank);
  if (scheduler.hub.observers.isWatching) stamp(task, source?.pipedFrom);
  scheduler.events.announce("queue", task);
  if (doomed === undefined) {
    const { registry } = scheduler.hub;
    if (options !== undefined || registry.isIndexing) registry.add(task);
    scheduler.backlog.add(task, options && register(task, options));
  }
  source?.attach?.(task, true);
  if (doomed !== undefined) cancel([task], doomed.reason);
  if (overflows) scheduler.policies.use(DropOldest).drop();
  return task;
}

/** For a full channel: whether a task must go to make room. Throws if the newcomer is refused. */
function mustDrop({ name, settings, policies }: Scheduler): boolean {
  if (policies.use(Capacity).room.isPromised) return false;
  if (settings.overflow === "reject") throw new ChannelFullError(name, settings.capacity);
  return true;
}

function originOf(
  scheduler: Scheduler,
  options: CheckedTaskOptions | undefined,
  source: Source | undefined,
): Origin {
  const context = scheduler.settings.asyncContext
    ? (source?.pipedFrom?.origin.context?.runInAsyncScope(currentContext) ?? currentContext())
    : undefined;
  return newOrigin(scheduler, context, options);
}

function stamp(task: TaskRecord, pipedFrom: TaskRecord | undefined): void {
  const stamp = task.scheduler.hub.observers.stamp(task.channel, pipedFrom);
  if (stamp !== undefined) task.ownDetails().stamp = stamp;
}

function claimId({ name, hub: { registry } }: Scheduler, id: string): void {
  if (registry.get(id) !== undefined) {
    const message = `Expected "id" to be unused, got ${JSON.stringify(id)}, which is live`;
    throw tagged(new ConfigError(message), { channel: name, id });
  }
  registry.reserve(id);
}

/** Tells the policies of a new task's options. Returns when it is due, if it asked to wait. */
function register(task: TaskRecord, options: CheckedTaskOptions): number | undefined {
  const { policies } = task.scheduler;
  const { id, unique, stack, delay } = options;
  // Only a task with details is checked for a hold, and has its name taken back at its end.
  if (id !== undefined || stack !== undefined) task.ownDetails();
  wireTask(policies, options);
  const dueAt = delay === undefined ? undefined : noteDelay(task, delay);
  if (unique !== undefined) policies.use(UniqueKeys).register(unique, task);
  return stack === undefined ? dueAt : policies.use(StackKeys).register(stack, task, dueAt);
}

/** Returns when the task is due on the monotonic clock, which has no say in a `Date`. */
function noteDelay(task: TaskRecord, delay: number | Date): number {
  const isTime = typeof delay === "number";
  task.ownDetails().dueAt = isTime ? Date.now() + Math.ceil(delay) : delay.getTime();
  return isTime ? now() + delay : -Infinity;
}

function findByKey(
  { policies }: Scheduler,
  { unique, stack }: CheckedTaskOptions,
): TaskRecord | undefined {
  if (unique !== undefined) return policies.use(UniqueKeys).find(unique);
  return stack === undefined ? undefined : policies.use(StackKeys).find(stack);
}

function join(
  task: TaskRecord,
  input: unknown,
  options: CheckedTaskOptions,
  source: Source | undefined,
): TaskRecord {
  const { scheduler } = task;
  const { stack, name, meta, priority = 0, signal } = options;
  task.ownDetails().interested++;
  scheduler.counts.duplicates++;
  scheduler.events.announce("duplicate", task, { data: input, name, meta });
  // A caller that has already left has no say in the task.
  if (signal?.aborted) return task;
  if (task.isInBacklog && priority > task.priority) scheduler.backlog.setPriority(task, priority);
  if (stack !== undefined) scheduler.policies.use(StackKeys).restack(stack, input, options);
  source?.attach?.(task, false);
  return task;
}
