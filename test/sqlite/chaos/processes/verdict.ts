/** Judges the log of a whole run, and the file's totals. */
import { isDeepStrictEqual } from "node:util";
import { groupOf } from "../orders.js";
import { adderOf, keyOf, kindOf, LETTERS } from "./jobs.js";

export const UNHARMED = {
  neverMade: 0,
  /** Jobs without an answer, although their process was not killed. */
  hanging: 0,
  refused: 0,
  warned: 0,
  lost: 0,
  doubled: 0,
  wrongAnswers: 0,
  outOfOrder: 0,
  overlapping: 0,
  ranAfterResult: 0,
  wrongTotals: 0,
};

interface Run {
  number: number;
  id: string;
  result: string;
  /** Its line in the log. */
  at: number;
}

const isKeyed = (number: number) => kindOf(number).startsWith("keyed");

/** `totals` are the stats of each channel at the end. */
export function verdict(tasks: number, lines, totals) {
  const all = (name: string) =>
    lines.flatMap(([event, number, detail], at) => (event === name ? { number, detail, at } : []));
  const [made, answers, refusals] = [all("made"), all("answered"), all("refused")];
  const runs: Run[] = all("ran").map(({ detail, ...line }) => ({ ...line, ...detail }));
  const lastRuns = new Map(runs.map((run) => [run.id, run]));
  const settledAt = new Map<number, number>(
    [...answers, ...refusals, ...all("closed")].map(({ number, at }) => [number, at]),
  );
  const killed = new Set(all("killed").map(({ detail }) => detail));
  const idsByNumber = new Map([...lastRuns.values()].map(({ number, id }) => [number, id]));

  const figures = {
    ...UNHARMED,
    neverMade: tasks - made.length,
    hanging: made.filter(({ number }) => !settledAt.has(number) && !killed.has(adderOf(number)))
      .length,
    refused: refusals.length,
    warned: all("warned").length,
    doubled: lastRuns.size - idsByNumber.size,
    outOfOrder: countOutOfOrder(runs.filter(({ number }) => !isKeyed(number))),
    overlapping: all("ran").filter(({ detail }) => detail.overlaps).length,
    wrongTotals: countWrongTotals(totals, made, answers, [...lastRuns.values()]),
  };
  for (const { number, detail, at } of answers) {
    const fault = faultOf(number, detail, at, lastRuns.get(detail.id), idsByNumber.get(number));
    if (fault !== undefined) figures[fault]++;
  }
  const blows = [...all("killed"), ...all("left")];
  const spansABlow = ({ number, at: from }) =>
    blows.some(({ at }) => from < at && at < settledAt.get(number));
  return {
    ...figures,
    answered: answers.length,
    answeredAcrossABlow: made.filter(spansABlow).length,
    ranAgain: runs.length - lastRuns.size,
    firstComplaint: [...refusals, ...all("warned")][0]?.detail ?? "",
  };
}

/** `run` is the last of the task that the answer names, and `ownId` that of the job's own task. */
function faultOf(number: number, answer, at: number, run: Run | undefined, ownId?: string) {
  const unless = (isRight: boolean) => (isRight ? undefined : "wrongAnswers");
  // A repeated send would be read as the second letter, and a repeated cancel would find no task.
  if (kindOf(number) === "cancel") return unless(answer.wasCancelled);
  if (kindOf(number) === "send") {
    return unless(isDeepStrictEqual(answer, { result: LETTERS, taken: [true, true] }));
  }
  if (run === undefined) return "lost";
  // It has both made a task and joined another.
  if (ownId !== undefined && ownId !== run.id) return "doubled";
  const mayJoin = isKeyed(number) && isKeyed(run.number) && keyOf(number) === keyOf(run.number);
  if (run.number !== number && !mayJoin) return "wrongAnswers";
  if (kindOf(number).endsWith("push")) return undefined;
  return run.at > at ? "ranAfterResult" : unless(answer.result === run.result);
}

/** A run may be repeated at once. Otherwise, a group's tasks run in the order that each process added them. */
function countOutOfOrder(runs: Run[]) {
  const [lastOfGroup, lastOfAdder] = [new Map<string, number>(), new Map<string, number>()];
  return runs.filter(({ number }) => {
    const [group, lane] = [groupOf(number), `${groupOf(number)} of ${adderOf(number)}`];
    const isRight = lastOfGroup.get(group) === number || (lastOfAdder.get(lane) ?? -1) < number;
    lastOfGroup.set(group, number);
    lastOfAdder.set(lane, number);
    return !isRight;
  }).length;
}

/** A job whose process ended before the answer may have been added or not, so some totals have a range. */
function countWrongTotals({ orders, keyed, readers, parked }, made, answers, lastRuns: Run[]) {
  const count = (jobs, kinds: RegExp) =>
    jobs.filter(({ number }) => kinds.test(kindOf(number))).length;
  const excess = (total: number, kinds: RegExp) =>
    Math.max(count(answers, kinds) - total, total - count(made, kinds), 0);
  return (
    Math.abs(orders.succeeded - count(lastRuns, /^(push|enqueue)/)) +
    Math.abs(keyed.succeeded - count(lastRuns, /^keyed/)) +
    excess(keyed.succeeded + keyed.duplicates, /^keyed/) +
    excess(readers.succeeded, /send/) +
    excess(parked.cancelled, /cancel/) +
    excess(parked.cancelled + parked.waiting, /cancel/) +
    [orders, keyed, readers].reduce((sum, { failed, cancelled }) => sum + failed + cancelled, 0)
  );
}
