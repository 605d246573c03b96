/** The verbs that change a live channel or its waiting tasks. */
import { about, QueueError } from "../../errors.js";
import { pickToClear } from "../../options/answers.js";
import { reconfigure } from "../../options/channel-options.js";
import { optionsInForce } from "../../options/in-force.js";
import * as options from "../options/checks.js";
import { turnOf } from "../store/format.js";
import type { RedisOptionsInForce } from "../options/types.js";
import { cancel } from "../tasks/endings.js";
import { backlog } from "./explainer.js";
import type { Parts } from "./assemble.js";
import type { TaskView } from "../tasks/view.js";

export function optionsOf({ settings, limits, worker }: Parts): RedisOptionsInForce {
  const { handler, localConcurrency, timeout, abortGrace, retry } = settings;
  const shared = limits.areStored ? limits.settings : settings;
  const { concurrency, order, rate } = shared;
  // That of a channel which only adds travels with its tasks, and so comes first.
  const isOwn = worker === undefined && settings.waitTimeout < Infinity;
  const { waitTimeout } = isOwn ? settings : shared;
  const paused = limits.status === undefined ? settings.paused : limits.isPaused;
  const own = { handler, localConcurrency, timeout, abortGrace, retry };
  return optionsInForce({
    concurrency,
    order,
    rate,
    waitTimeout,
    paused,
    ...own,
  }) as RedisOptionsInForce;
}

/** Checks at the call, and resolves when the limits are stored. */
export function configure(parts: Parts, given: unknown): Promise<void> {
  const { localConcurrency, ...checked } = options.checkChannelOptions(given);
  const { worker, limits, hub } = parts;
  const keys = Object.keys(given as object);
  const has = (key: string): boolean => keys.includes(key);
  if (worker === undefined) {
    const misplaced = ["localConcurrency", "abortGrace"].find(has);
    if (misplaced !== undefined) throw options.needsHandler(misplaced);
    options.refuseRetryFunctions(checked.retry);
  }
  const { defaults } = hub.settings;
  const shared = keys.filter((key) => key !== "localConcurrency");
  const withResets = { ...Object.fromEntries(shared.map((key) => [key, undefined])), ...checked };
  const settings = options.checkSettings({
    ...reconfigure(parts.settings, defaults, withResets),
    localConcurrency: has("localConcurrency")
      ? (localConcurrency ?? defaults.localConcurrency)
      : parts.settings.localConcurrency,
  });
  parts.settings = settings;
  worker?.runner.configure({ abortGrace: settings.abortGrace });
  worker?.reconsider();
  return parts.opened().then(async () => {
    if (has("paused") && settings.paused) await limits.pause(Infinity);
    const stored = (["concurrency", "rate", "waitTimeout"] as const).filter(has);
    if (stored.length > 0) await limits.store(settings, stored);
    if (has("paused") && !settings.paused) await limits.resume();
  });
}

export async function setPriority(parts: Parts, id: string, priority: number): Promise<boolean> {
  const { store, tracker, limits } = parts;
  const task = await parts.find(id);
  if (task === undefined) return false;
  const group = limits.needsRounds ? turnOf(task.envelope, parts.time) : undefined;
  const { task: record, place } = await store.ledger("prioritize", {
    key: task.key,
    priority,
    group,
  });
  tracker.apply(record, task);
  if (place !== undefined) await store.move(task.key, priority, place);
  return place !== undefined;
}

export async function clear(parts: Parts, filter: (task: TaskView) => boolean): Promise<number> {
  const picked = pickToClear(await backlog(parts, Infinity), filter);
  const ended = picked.map((task) => cancel(parts, task, "the channel was cleared", "waiting"));
  const outcomes = await Promise.allSettled(ended);
  const failure = outcomes.find((each) => each.status === "rejected");
  const count = picked.filter((task, index) => {
    const outcome = outcomes[index];
    return outcome?.status === "fulfilled" ? outcome.value : task.state === "cancelled";
  }).length;
  if (failure === undefined) return count;
  const { code, message } = failure.reason as QueueError;
  const progress = `At least ${count} of the ${picked.length} tasks to clear were cancelled`;
  throw about(new QueueError(code, `${message}. ${progress}`), { channel: parts.name });
}
