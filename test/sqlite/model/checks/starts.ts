/** No task starts after its end, early, out of turn, or against a pause, a limit or a rate. */
import { isDeepStrictEqual } from "node:util";
import { now } from "../ledger.js";
import { restartPatience } from "./callers.js";
import { checkSuspect, mustLetAnotherRun } from "./suspects.js";

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/** Whether it surely is a start of its own. A batch's other items ride on the first one's. */
export const leads = (run) => run.entry.line.options.batch === undefined || run.leader === run;

/** A `run` record becomes the model of its attempt. */
export function noteRun(ledger, run, line) {
  const entry = ledger.entry(run.task.id);
  ledger.require(entry?.state === "waiting", `${run.task.id} starts only if it waits`, line);
  const number = entry.attempt + Number(!entry.isInterrupted);
  ledger.require(run.task.attempt === number, `its attempt is number ${number}`, entry);
  ledger.require(entry.stalls <= ledger.settings.maxStalls, "it stalls only so often", entry);
  Object.assign(run, { entry, number, startedAt: now() });
  run.entries = run.leader?.entries ?? [];
  run.entries.push(entry);
  run.batch = run.leader?.batch ?? [];
  run.batch.push(run);
  run.timeoutAt = now() + (entry.options.timeout ?? line.options.timeout ?? Infinity);

  restartPatience(entry, Infinity);
  checkKeys(ledger, entry);
  checkSuspect(ledger, entry, run);
  ledger.require(entry.dueAt <= now(), "no task starts before it is due", entry);
  // One that is now or never has its first chance when the file is opened.
  const hasFirstChance = waitEndOf(entry) === entry.dueAt && ledger.openedAt === now();
  const isLate = !entry.run && waitEndOf(entry) < now() && !hasFirstChance;
  ledger.require(!isLate || entry.isFlushed, "none outwaits waitTimeout", entry);
  if (!entry.isFlushed) {
    checkPauses(ledger, entry);
    if (leads(run)) checkLimits(ledger, entry);
    if (leads(run)) checkOrder(ledger, entry);
  }
  if (run.leader === undefined || run.leader === run) spend(ledger, run);
  Object.assign(entry, { run, state: "running", attempt: number });
  entry.isInterrupted = entry.isFlushed = false;
  // The repeat of an interrupted first attempt begins its throttle anew.
  if (number === 1) Object.assign(entry, { firstStartAt: now(), isThrottleOver: false });
  line.attempts.push(run);
}

/** When its `waitTimeout` fails it, if that is known. */
export function waitEndOf({ line, options, dueAt }) {
  const ofLine = line.changed.has("waitTimeout") ? NaN : (line.options.waitTimeout ?? Infinity);
  return dueAt + (options.waitTimeout ?? ofLine);
}

const gatesOf = (ledger, { line, group }) =>
  [line, line.groups.get(group), ...ledger.limitsOf(line)].filter(Boolean);

function spend(ledger, run) {
  for (const { meter } of gatesOf(ledger, run.entry)) meter.record(run.entry.cost, leads(run));
}

function checkKeys(ledger, entry) {
  const { line, options } = entry;
  const isHeld = line.attempts.some(
    (run) => run.entry === entry || (options.stack && run.entry.options.stack === options.stack),
  );
  const isBehind = line.live.some(
    (other) =>
      other !== entry && other.run && options.stack && other.options.stack === options.stack,
  );
  ledger.require(!isHeld && !isBehind, "neither a task nor a stack key runs twice at once", entry);
}

function checkPauses(ledger, entry) {
  const { line } = entry;
  const { lineage } = entry;
  if (ledger.isClosing) ledger.require(lineage.length > 0, "only subtasks start at close", entry);
  if (ledger.isClosing) return;
  entry.mayPassPause ||= line.permits > 0 || lineage.some(({ mayPassPause }) => mayPassPause);
  for (const gate of gatesOf(ledger, entry)) {
    const passes = gate === line && entry.mayPassPause;
    ledger.require(!gate.isPaused || passes, `nothing starts while ${gate.name} is paused`, entry);
  }
}

/** A subtask may share the slot of a task that awaits it, so it is not counted beside that one. */
function checkLimits(ledger, entry) {
  const { line, group, cost } = entry;
  for (const { name, meter } of gatesOf(ledger, entry)) {
    ledger.require(meter.fits(cost, true), `no start exceeds the rate of ${name}`, entry);
  }
  const require = (rule, most, isWithin, widthOf = () => 1) => {
    const holds = (each) => isWithin(each) && !each.lineage.some(isWithin);
    if (!holds(entry)) return;
    const others = ledger.lines.flatMap(({ attempts }) => attempts).filter(leads);
    const taken = sum(others.map((run) => (holds(run.entry) ? widthOf(run.entry) : 0)));
    ledger.require(
      taken === 0 || taken + widthOf(entry) <= most,
      `no start exceeds ${rule}`,
      entry,
    );
  };
  const isHere = (each) => each.line === line;
  require("concurrency", line.options.concurrency ?? 1, isHere, ({ slots }) => slots);
  const { groupConcurrency } = line.limitsOf(group);
  require("groupConcurrency", groupConcurrency, (each) => isHere(each) && each.group === group);
  if (ledger.lines.some(({ changed }) => changed.has("limits"))) return;
  for (const limit of ledger.limitsOf(line)) {
    const uses = (each) => ledger.limitsOf(each.line).includes(limit);
    require(`the limit ${limit.name}`, limit.options.concurrency ?? Infinity, uses);
  }
}

/** Within a group: interrupted tasks, then by priority, then by arrival. Keys and retries aside. */
function checkOrder(ledger, entry) {
  const { line } = entry;
  if (entry.run || entry.awaiters.length > 0 || entry.priority === undefined) return;
  const isLifo = line.options.order === "lifo";
  const isEarlier = (other) => line.entries.indexOf(other) < line.entries.indexOf(entry) !== isLifo;
  const precedes = (other) =>
    other.priority > entry.priority ||
    (other.priority === entry.priority && !entry.options.front && isEarlier(other));
  const isReady = (other) =>
    !other.run && !other.options.stack && other.dueAt < now() && !(waitEndOf(other) <= now());
  const first = line.waiting.find(
    (other) =>
      other !== entry &&
      other.group === entry.group &&
      !maySetAside(ledger, other) &&
      (other.isInterrupted ? other.awaiters.length === 0 : isReady(other) && precedes(other)),
  );
  ledger.require(!first || line.changed.has("waitTimeout"), `${first?.name} starts first`, entry);
}

/** A suspect that waits for another keeps its place only in a serial channel or a limited group. */
function maySetAside(ledger, entry) {
  const { concurrency = 1, groupConcurrency } = entry.line.options;
  const keepsPlace = concurrency === 1 || (entry.group && groupConcurrency !== undefined);
  return !keepsPlace && mustLetAnotherRun(ledger, entry);
}

/** The tasks whose attempts it is part of, however indirectly. */
const ownersOf = ({ owner }) => owner?.entries.flatMap((each) => [each, ...ownersOf(each)]) ?? [];

export function noteCall(ledger, { runs, items, attempt }, line) {
  for (const [index, run] of runs.entries()) {
    const { name } = items[index];
    ledger.require(run?.entry, `${name} is called once for a start, after its commit`, line);
    ledger.require(isDeepStrictEqual(items[index], run.entry.data), "it has its data", run.entry);
    ledger.require(
      !ownersOf(run.entry).some((owner) => runs.some((other) => other?.entry === owner)),
      "no batch has a task that it is to await",
      run.entry,
    );
    run.isCalled = true;
  }
  const isRight = attempt === runs[0].number || line.options.batch;
  ledger.require(isRight, "the context has the attempt", runs[0].entry);
}
