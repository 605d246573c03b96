import type { Explanation } from "../../api/explanation.js";
import type { TaskSample } from "../../observe/probes.js";
import { now } from "../../time/clock.js";
import type { Census } from "../store/types.js";
import type { Parts } from "./assemble.js";
import type { TaskView } from "../tasks/view.js";

const MOST_BLOCKERS = 100;

/** A bounded look at a channel, from which many tasks can be explained. */
interface Scene {
  readonly census: Census;
  /** The tasks that workers have taken. */
  readonly taken: TaskView[];
  /** The head of the backlog, in order. */
  readonly next: TaskView[];
}

interface Obstacle extends Pick<Explanation, "reason" | "until"> {
  why: string;
  blockers?: TaskView[];
}

/** At most `limit` waiting tasks in the order that they would start, then the delayed. */
export async function backlog(parts: Parts, limit: number): Promise<TaskView[]> {
  await parts.caughtUp();
  const lists = (["active", "waiting", "prioritized", "delayed"] as const).map((list) =>
    parts.store.keys(list, limit),
  );
  const [active = [], ...rest] = await Promise.all(lists);
  const keys = new Set([...active, ...rest.flat().slice(0, limit)]);
  const tasks = await parts.tracker.loadAll([...keys]);
  return tasks.filter((task) => task.isWaiting).slice(0, limit);
}

async function look(parts: Parts, limit: number): Promise<Scene> {
  const [census, next, taken] = await Promise.all([
    parts.activity.census(),
    backlog(parts, limit),
    parts.store.keys("active", limit).then((keys) => parts.tracker.loadAll(keys)),
  ]);
  return { census, taken, next };
}

export async function explain(parts: Parts, id: string): Promise<Explanation | undefined> {
  const task = await parts.find(id);
  if (task?.isWaiting !== true) return undefined;
  return explainIn(parts, await look(parts, MOST_BLOCKERS), task);
}

export async function sample(parts: Parts, limit: number): Promise<TaskSample> {
  const scene = await look(parts, limit);
  const waiting = scene.next.map(async (task) => {
    return { task: task.asTask, explanation: await explainIn(parts, scene, task) };
  });
  const running = scene.taken.filter(({ state }) => state === "running");
  return { running: running.map(({ asTask }) => asTask), waiting: await Promise.all(waiting) };
}

async function explainIn(parts: Parts, scene: Scene, task: TaskView): Promise<Explanation> {
  const {
    reason,
    why,
    until,
    blockers = [],
  } = ownObstacle(parts, scene, task) ??
  (await keyObstacle(parts, task)) ??
  sharedObstacle(parts, scene, task);
  const explanation: Explanation = { reason, message: `The task waits because ${why}.` };
  if (until !== undefined && until < Infinity) explanation.until = Math.ceil(until);
  const blockedBy = blockers.slice(0, MOST_BLOCKERS).map(({ id }) => id);
  return blockedBy.length === 0 ? explanation : { ...explanation, blockedBy };
}

function ownObstacle({ limits }: Parts, { taken }: Scene, task: TaskView): Obstacle | undefined {
  if (limits.isPaused) {
    const until = Date.now() + limits.pausedUntil - now();
    return { reason: "paused", why: "the channel is paused", until };
  }
  if (task.state === "delayed") {
    const until = task.due;
    if (task.record?.attempt === undefined)
      return { reason: "delay", why: "it is not due yet", until };
    return {
      reason: "backoff",
      why: `attempt ${task.attempt} failed and the next is not due yet`,
      until,
    };
  }
  const ahead = taken.find((other) => other.state === "delayed" && other.record?.inOrder);
  const why = "an earlier task waits for its retry";
  return ahead && { reason: "backoff", why, until: ahead.due, blockers: [ahead] };
}

async function keyObstacle(parts: Parts, task: TaskView): Promise<Obstacle | undefined> {
  const { stack } = task.envelope;
  const holder = stack === undefined ? null : await parts.store.stackHolder(stack);
  if (holder === null || holder === task.key) return undefined;
  const blockers = await parts.tracker.loadAll([holder]);
  return { reason: "key", why: "a task with its stack key is running", blockers };
}

function sharedObstacle(
  { limits, worker }: Parts,
  { census, taken, next }: Scene,
  task: TaskView,
): Obstacle {
  const { concurrency } = limits.settings;
  if (census.rateWait > 0) {
    return { reason: "rate", why: "the rate is used up", until: Date.now() + census.rateWait };
  }
  if (census.running >= concurrency) {
    const why = concurrency === 1 ? "the only slot is taken" : `all ${concurrency} slots are taken`;
    return { reason: "concurrency", why, blockers: taken.filter((other) => !other.isWaiting) };
  }
  const position = next.findIndex(({ key }) => key === task.key);
  const ahead = position === -1 ? next : next.slice(0, position);
  const blockers = ahead.filter(({ state }) => state === "waiting");
  if (!limits.areStored)
    return { reason: "turn", why: "no worker has opened the channel", blockers };
  if (worker?.fault !== undefined) {
    return { reason: "turn", why: `this process can't take tasks: ${worker.fault}`, blockers };
  }
  const why =
    blockers.length > 0
      ? "its turn has not come yet"
      : "no worker is free to take it, or none can reach Redis";
  return { reason: "turn", why, blockers };
}
