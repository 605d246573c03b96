/** From an attempt's one outcome to those of its tasks. */
import { QueueError } from "../errors.js";
import { show } from "../options/check.js";
import type { Attempt } from "./attempt.js";
import { failAttempt, succeed } from "./lifecycle.js";
import type { TaskRecord } from "./record.js";

export function failAll(attempt: Attempt, error: unknown): void {
  for (const task of attempt.tasks) if (!task.hasEnded) failAttempt(task, attempt, error);
}

/** Gives each item of a batch its own outcome. */
export function handOut(attempt: Attempt, batch: TaskRecord[], results: unknown): void {
  if (results !== undefined && !(Array.isArray(results) && results.length === batch.length)) {
    const got = Array.isArray(results) ? `${results.length} results` : show(results);
    const message = `The batch handler returned ${got} for ${batch.length} items; expected one result for each, or nothing`;
    failAll(attempt, new QueueError("ERR_QUEUE_BATCH_RESULT", message));
    return;
  }
  batch.forEach((task, index) => {
    if (task.hasEnded) return;
    const result: unknown = results?.[index];
    if (result instanceof Error) failAttempt(task, attempt, result);
    else succeed(task, result);
  });
}
