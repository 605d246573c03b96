import type { StepSummary } from "../../api/steps.js";
import type { Task } from "../../api/task.js";
import { isEnd } from "../task/ends.js";
import { isNamed, rejects, valueOf, type Entry, type LedgerData } from "./entries.js";
import { Ledger } from "./ledger.js";

/** `channel.steps`. `time` is the present, or the task's end if it has had one. */
export function summarize(data: LedgerData, state: Task["state"], time: number): StepSummary[] {
  return new Ledger(data, time).entries.filter(isNamed).map((entry) => {
    const { name, kind, startedAt, endedAt, failures = 0 } = entry;
    const isError = entry.state === undefined ? failures > 0 : rejects(entry);
    const value = isError || entry.state !== undefined ? valueOf(entry) : undefined;
    const own = entry.state ?? stateOfUnended(entry, state);
    const isBetweenTries = failures > 0 && entry.state === undefined && own !== "running";
    return {
      ...{ name, kind: kind as StepSummary["kind"], state: own },
      ...{ attempts: isBetweenTries ? failures : failures + 1, startedAt, endedAt },
      ...{ result: isError ? undefined : value, error: isError ? value : undefined },
    };
  });
}

function stateOfUnended({ kind, dueAt }: Entry, ofTask: Task["state"]): StepSummary["state"] {
  if (isEnd(ofTask)) return "cancelled";
  if (kind !== "step") return "waiting";
  if (dueAt !== undefined) return "delayed";
  return ofTask === "running" ? "running" : "waiting";
}
