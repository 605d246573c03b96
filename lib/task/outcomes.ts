/** From an attempt's one outcome to those of its tasks. */
import { QueueError } from "../errors.js";
import { show } from "../options/check.js";
import type { Attempt } from "./attempt.js";
import { failAttempt, succeed } from "./lifecycle.js";
import { markHandled } from "./promises.js";
import type { TaskRecord } from "./record.js";

export function failAll(attempt: Attempt, error: unknown): void {
  for (const task of attempt.tasks) if (!task.hasEnded) failAttempt(task, attempt, error);
}

/** Gives each item of a batch its own outcome. */
export function handOut(attempt: Attempt, batch: TaskRecord[], results: unknown): void {
  const fault = results === undefined ? undefined : faultIn(results, batch.length);
  if (fault !== undefined) {
    failAll(
      attempt,
      new QueueError("ERR_QUEUE_BATCH_RESULT", `The batch handler returned ${fault}`),
    );
    return;
  }
  batch.forEach((task, index) => {
    if (task.hasEnded) return;
    const result: unknown = (results as unknown[] | undefined)?.[index];
    if (result instanceof Error) failAttempt(task, attempt, result);
    else succeed(task, result);
  });
}

function faultIn(results: unknown, items: number): string | undefined {
  if (!Array.isArray(results) || results.length !== items) {
    const got = Array.isArray(results) ? counted(results.length, "result") : show(results);
    return `${got} for ${counted(items, "item")}; expected one result for each, or nothing`;
  }
  // Their tasks would count as succeeded before anyone knew.
  const promises = results.filter((result) => result instanceof Promise);
  promises.forEach(markHandled);
  return promises.length === 0
    ? undefined
    : "an array of promises; await them, as with Promise.all";
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
