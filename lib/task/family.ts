import type { Attempt } from "./attempt.js";
import type { TaskRecord } from "./record.js";

/** Makes `child` a descendant of the task that `parent` runs. */
export function adopt(parent: Attempt, child: TaskRecord): void {
  child.ownDetails().parentId = parent.task.id;
  // One item of a batch can't speak for the others, so cancelling it cancels nothing further.
  const isBatch = parent.extras?.batch !== undefined;
  if (!isBatch && !parent.task.hasEnded) link(parent.task, child);
}

/** Notes that `parent` awaits `task`. Only a task that it added itself ends with it. */
export function awaitFrom(parent: Attempt, task: TaskRecord, isOwn: boolean): void {
  (task.ownDetails().awaiters ??= []).push(parent);
  if (isOwn) (parent.ownExtras().subtasks ??= new Set()).add(task);
}

/** The attempt that added the task as its subtask. */
export function ownerOf(task: TaskRecord): Attempt | undefined {
  const first = task.details.awaiters?.[0];
  return first?.extras?.subtasks?.has(task) ? first : undefined;
}

/** Unlinks an ended task, and hands its descendants to its own ancestor. */
export function leaveFamily(task: TaskRecord): void {
  const details = task.ownDetails();
  const { ancestor, descendants } = details;
  ownerOf(task)?.extras?.subtasks?.delete(task);
  details.ancestor = details.descendants = details.awaiters = undefined;
  ancestor?.details.descendants?.delete(task);
  if (descendants === undefined) return;
  for (const descendant of descendants) link(ancestor, descendant);
}

export function link(ancestor: TaskRecord | undefined, descendant: TaskRecord): void {
  descendant.ownDetails().ancestor = ancestor;
  if (ancestor !== undefined) (ancestor.ownDetails().descendants ??= new Set()).add(descendant);
}

/** `attempt` and the live attempts that await it, however indirectly, nearest first. */
export function* lineageOf(attempt: Attempt): Generator<Attempt, undefined> {
  const lineage = new Set([attempt]);
  for (const member of lineage) {
    if (!member.isLive) continue;
    yield member;
    for (const task of member.tasks) task.details.awaiters?.forEach((each) => lineage.add(each));
  }
}

export function findInLineage(
  attempt: Attempt,
  matches: (candidate: Attempt) => boolean,
): Attempt | undefined {
  if (attempt.isLive && matches(attempt)) return attempt;
  for (const member of lineageOf(attempt)) if (matches(member)) return member;
  return undefined;
}
