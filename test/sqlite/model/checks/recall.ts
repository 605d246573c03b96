/** A later run of a task finds the follow-ups and the successful subtasks of an earlier one. */
import { show } from "../ledger.js";

/** What a task has added. The items of a batch share one, and a rerun inherits it. */
const newMemory = () => ({ round: 0, calls: new Map() });

const keyOf = ({ verb, on, data, options }) => show([verb, on, data, options]);

/** The memories of a run's tasks, read at its first call. New calls go into the first. */
function memoriesOf(run) {
  if (run.memories !== undefined) return run.memories;
  const { entries } = run;
  const known = [...new Set(entries.flatMap(({ memory }) => memory ?? []))];
  run.memories = (known.length > 0 ? known : [newMemory()]).map((memory) => {
    const holders = entries.filter((entry) => entry.memory === memory);
    const { attempt } = holders[0] ?? run.entry;
    const hasNewcomers = holders.length < entries.length;
    return { memory, round: memory.round, calls: new Map(memory.calls), attempt, hasNewcomers };
  });
  if (!mayWrite(run)) return run.memories;
  for (const entry of entries) if (entry.isLive) entry.memory ??= run.memories[0].memory;
  // A batch that repeats an interrupted attempt keeps its subtasks for the newcomers too.
  for (const call of run.memories[0].calls.values()) {
    if (call.attempt === run.memories[0].attempt) call.entry.heirs.push(run);
  }
  return run.memories;
}

/** A function may go on after its slot has been taken from it, or its task has been run again. */
function mayWrite({ entry, batch, memories: [{ memory, round }] }) {
  return batch.some((run) => entry.line.attempts.includes(run)) && memory.round === round;
}

/** The earlier call that this one repeats, if that still counts. */
export function findEarlier(request) {
  if (request.parentRun === undefined) return undefined;
  for (const { calls, round, attempt, hasNewcomers } of memoriesOf(request.parentRun)) {
    const call = calls.get(keyOf(request));
    if (call === undefined) continue;
    if (call.round === round && call.attempt === attempt) return call;
    // In a batch of other items, an equal call may be for another item.
    if (hasNewcomers || call.items !== request.parentRun.entries.length) continue;
    if (call.entry.state === "succeeded") return call;
    if (request.verb === "followUp" && (call.round === round || call.entry.isLive)) return call;
  }
  return undefined;
}

/** The call has made or joined `entry`. */
export function remember(request, entry, isJoined) {
  const run = request.parentRun;
  const [{ memory, round, attempt }] = memoriesOf(run);
  if (!mayWrite(run) || !run.entries.some(({ isLive }) => isLive)) return;
  memory.calls.set(keyOf(request), { entry, isJoined, round, attempt, items: run.entries.length });
}

/** A batch's memory is about other items too, so the rerun of one item has none. */
export function inherit(heir, { memory, line }) {
  if (memory === undefined || line.options.batch !== undefined) return;
  memory.round++;
  heir.memory = memory;
}
