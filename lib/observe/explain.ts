import { first } from "../collections/first.js";
import { Loans } from "../policy/loans.js";
import type { Obstacle } from "../policy/types.js";
import type { TaskRecord } from "../task/record.js";
import { now } from "../time/clock.js";
import type { Explanation } from "./types.js";

const MOST_BLOCKERS = 100;

const PRECEDENCE: readonly Obstacle["reason"][] = [
  "paused",
  "breaker",
  "delay",
  "backoff",
  "key",
  "group",
  "lane",
  "rate",
  "batch",
  "downstream",
  "concurrency",
  "turn",
];

/** Asks the gates that the dispatcher asks, so the answer can't drift from what happens. */
export function explain(task: TaskRecord | undefined): Explanation | undefined {
  if (!task?.isInBacklog) return undefined;
  const { reason, why, until = Infinity, blockers } = obstaclesOf(task).reduce(foremost);
  const explanation: Explanation = { reason, message: `The task waits because ${why}.` };
  if (until < Infinity) explanation.until = Date.now() + Math.ceil(until - now());
  const blockedBy = first(MOST_BLOCKERS, blockers?.() ?? []).map(({ id }) => id);
  if (blockedBy.length > 0) explanation.blockedBy = blockedBy;
  return explanation;
}

/** Of two with one reason, such as a channel's rate and a group's, the one that lasts longer. */
function foremost(a: Obstacle, b: Obstacle): Obstacle {
  if (a.reason === b.reason) return (b.until ?? 0) > (a.until ?? 0) ? b : a;
  return PRECEDENCE.indexOf(b.reason) < PRECEDENCE.indexOf(a.reason) ? b : a;
}

function obstaclesOf(task: TaskRecord): Obstacle[] {
  const { policies } = task.scheduler;
  const lender = policies.find(Loans)?.lenderOf(task);
  const fromPolicies = policies.installed.flatMap((policy) => [
    policy.holds?.(task),
    policy.blocksGroup?.(task, lender),
    policy.blocks?.(task, lender),
  ]);
  const slots = lender === undefined ? lackOfSlots(task) : undefined;
  return [ownWait(task), ...fromPolicies, slots, turnOf(task)].filter((each) => each !== undefined);
}

function ownWait({ details, attempt }: TaskRecord): Obstacle | undefined {
  const until = details.due?.at;
  if (until === undefined) {
    const why = `attempt ${attempt} timed out and has not returned yet`;
    return details.unreturned && { reason: "backoff", why };
  }
  return details.failure === undefined
    ? { reason: "delay", why: "it is not due yet", until }
    : { reason: "backoff", why: `attempt ${attempt} failed and the next is not due yet`, until };
}

function lackOfSlots({ scheduler }: TaskRecord): Obstacle | undefined {
  const { concurrency } = scheduler.settings;
  if (scheduler.slotsTaken < concurrency) return undefined;
  return {
    reason: "concurrency",
    why: concurrency === 1 ? "the only slot is taken" : `all ${concurrency} slots are taken`,
    blockers: () => scheduler.slotHolders(),
  };
}

function turnOf(task: TaskRecord): Obstacle {
  const { backlog, hooks } = task.scheduler;
  return {
    reason: "turn",
    why: "its turn has not come yet",
    *blockers() {
      for (const other of backlog) {
        if (other === task) return;
        if (hooks.blocksGroup?.(other, undefined) === undefined) yield other;
      }
    },
  };
}
