import { CONSTANTS, newRecord, type TaskRecord } from "./format.js";

/** A task that this manager is to run. `parts` are the letters of the values that come with it. */
export interface Start {
  readonly key: string;
  readonly record: TaskRecord;
  readonly parts: string;
}

/** Reads what `grant` in lua/rules/notices.lua has written. */
export function startsIn(entries: readonly string[], startedAt: number, worker: string): Start[] {
  const starts: Start[] = [];
  for (let at = 0; at < entries.length; at += 4) {
    const record = newRecord(Number(entries[at + 2]));
    const rest = entries[at + 3];
    record.state = "running";
    record.startedAt = startedAt;
    record.run = entries[at + 1];
    record.worker = worker;
    if (rest) Object.assign(record, JSON.parse(rest));
    record.attempt = (record.failures ?? 0) + 1;
    const parts = record.hasDetails ? CONSTANTS.PARTS_OF_START : CONSTANTS.DATA;
    starts.push({ key: entries[at] as string, record, parts });
  }
  return starts;
}
