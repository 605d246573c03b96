/** Every task has one cause: a call, a result in a pipe or an occurrence. No cause makes two. */
import { replaces } from "../../../model/checks/keys.js";
import { asksTooMuch } from "../../../model/checks/refusals.js";
import { omit, priorityOf, remove, withDefaults } from "../../../model/ledger.js";
import { Entry, now } from "../ledger.js";
import { REFUSALS } from "./answers.js";
import { moveDue, patienceOf } from "./callers.js";
import { noteCycle } from "./locks.js";
import { findEarlier, inherit, remember } from "./recall.js";
import { noteOccurrence } from "./schedules.js";

/** The job that an event with this label and data comes from. */
function causeOf(ledger, line, label, data, dueAt) {
  const requests = ledger.requests.filter(
    (each) => each.on === line.name && each.label === label && !each.entry && mayAdd(each),
  );
  // An add acts at its call. A rerun reads the file first, and only the first of several finds its task.
  const request =
    requests.findLast(({ kind }) => kind === "add") ??
    requests.find(({ old }) => !old.isRerun && dueAt === undefined);
  if (request?.kind === "rerun") return jobOfRerun(ledger, request);
  if (request !== undefined) return request;
  const handover = ledger.handovers.find(
    (each) =>
      each.pipe.target === line.name && each.data.from === data.from && each.label === label,
  );
  if (handover !== undefined) {
    remove(ledger.handovers, handover);
    return handover;
  }
  const schedule = line.schedules.find((each) => each.label === label);
  ledger.require(schedule, `${label} is added only once, and for a reason`, line);
  noteOccurrence(ledger, line, schedule, dueAt);
  return schedule;
}

/** The ledger reads late, so it may know the answer already. Only a task's own failure is no refusal. */
function mayAdd(request) {
  if (request.kind === "rerun") return !request.error && !("value" in request && !request.value);
  return !request.error || request.verb === "enqueue" || request.verb === "subtask";
}

function jobOfRerun(ledger, request) {
  const { old, data = old.data } = request;
  ledger.require(old.state !== "succeeded", "a success is not run again", old);
  old.isRerun = true;
  const options = { ...omit(old.options, ["delay", "debounce", "maxWait"]), replace: false };
  for (const other of old.line.entries) {
    if (other.options.unique === options.unique && other.run) other.isThrottleOver = true;
  }
  return Object.assign(request, { data, options, given: old.given });
}

/** Call as a follow-up or subtask is asked for. A later run may get the task that an earlier one added. */
export function noteAdd(ledger, request, line) {
  line.isAwaited ||= request.verb === "enqueue" || request.verb === "subtask";
  // A limit that has been lowered since refuses the call before the earlier task is looked for.
  if (asksTooMuch({ options: withDefaults(line.options) }, request.options)) return;
  const earlier = findEarlier(request);
  const isSubtask = request.verb === "subtask";
  if (isSubtask)
    noteCycle(ledger, line, request, earlier?.entry ?? holderOf(line, request.options));
  if (earlier === undefined) return;
  const { entry, isJoined } = earlier;
  const caller = { joiner: isSubtask && isJoined && entry.isLive ? request.parentRun : undefined };
  Object.assign(request, { isRepeat: true, entry, caller });
  if (!isSubtask || request.error?.code === "ERR_QUEUE_DEADLOCK") return;
  checkNoCycle(ledger, request);
  entry.awaitingRuns.push(request.parentRun);
}

/** A task that ends as it comes waits for nothing, so the verdict waits for that. */
function checkNoCycle(ledger, { mustDeadlock, entry }) {
  ledger.pending.push(() => {
    const isRight = !mustDeadlock || !entry.isLive;
    ledger.require(isRight, "a subtask that closes a cycle is refused", entry);
  });
}

function noteCaller(ledger, entry, job, isJoined) {
  const { parentRun, verb, given } = job;
  job.entry = entry;
  if (job.every !== undefined) entry.schedules.add(job.name);
  job.caller = { signal: job.kind === "add" ? given.signal : undefined };
  entry.callers.push(job.caller);
  if (parentRun !== undefined) remember(job, entry, isJoined);
  if (verb !== "subtask") return;
  if (isJoined && entry.isLive) job.caller.joiner = parentRun;
  checkNoCycle(ledger, job);
  entry.awaiters.push(...parentRun.entries);
  entry.awaitingRuns.push(parentRun);
}

/** A listener's call may replace a task's name before the `queue` event of an earlier call is heard. */
function firstLabelOf(ledger, { name, data, stack, channel }) {
  const isRefused = ({ error }) => [...REFUSALS, "ERR_QUEUE_DEADLOCK"].includes(error?.code);
  const calls = ledger.requests.filter(
    (each) => each.kind === "add" && each.on === channel && each.options.stack === stack,
  );
  const open = calls.filter((each) => !each.entry && mayAdd(each) && !isRefused(each));
  const isReplaced = open.some(({ label, options }) => label === name && replaces(options));
  return isReplaced ? open[0].label : (name ?? data.name);
}

export function noteQueue(ledger, record, line) {
  const { task } = record;
  const { id } = task;
  const job = causeOf(ledger, line, firstLabelOf(ledger, task), task.data, task.dueAt);
  const { options, parentRun, verb } = job;
  record.isOccurrence = job.every !== undefined;
  const namesake = ledger.entry(id);
  const isFree = options.id === undefined ? namesake === undefined : !namesake?.isLive;
  ledger.require(isFree, `the id ${id} is not given twice`, line);

  const entry = new Entry(line, id, job);
  noteCaller(ledger, entry, job, false);
  if (job.old) inherit(entry, job.old);
  entry.delayEnd = record.isOccurrence ? task.dueAt : now() + (options.delay ?? 0);
  entry.dueAt = Math.max(dueAfter(entry, options), now());
  entry.priority = job.old ? task.priority : priorityOf(options.priority);
  if (verb !== "subtask") entry.priority ??= 0;
  if (verb === "subtask") entry.owner = parentRun;
  if (parentRun !== undefined) {
    const parent = parentRun.entry;
    if (parent.line.options.batch === undefined && parent.isLive) entry.ancestor = parent;
    entry.isOrphan = parentRun.entries.every(({ state }) => state === "cancelled");
  }
  checkAdmission(ledger, entry);
  line.entries.push(entry);
  ledger.entries.push(entry);
}

/** A task that ends as it comes takes no key and no room, so the verdict waits for that. */
function checkAdmission(ledger, entry) {
  const { line, group } = entry;
  const { capacity, overflow } = line.options;
  const holder = holderOf(line, entry.options);
  const inGroup = line.waiting.filter((other) => other.group === group);
  const isFull =
    line.waiting.length >= capacity || inGroup.length >= line.limitsOf(group).groupCapacity;
  ledger.pending.push(() => {
    if (!entry.isLive && entry.run === undefined) return;
    ledger.require(!holder, `a call with the key of ${holder?.name} joins it`, entry);
    ledger.require(!isFull || overflow === "drop-oldest", "a full channel refuses", entry);
  });
}

/** The task that a call with these options joins. */
function holderOf(line, { unique, stack }) {
  if (stack !== undefined) return line.waiting.find((e) => e.options.stack === stack && !e.run);
  if (unique === undefined) return undefined;
  const isThrottled = ({ state, firstStartAt, options, isThrottleOver }) =>
    state !== "cancelled" && !isThrottleOver && firstStartAt + options.throttle > now();
  return line.entries.findLast(
    (entry) => entry.options.unique === unique && (entry.isLive || isThrottled(entry)),
  );
}

/** When a task is due after a call that has made it, debounced it or moved its delay. */
function dueAfter(entry, { debounce, maxWait = entry.options.maxWait ?? Infinity }) {
  if (debounce === undefined) return entry.line.align(entry.delayEnd);
  const quietAt = Math.min(now() + debounce, entry.addedAt + maxWait);
  return entry.line.align(Math.max(quietAt, entry.delayEnd));
}

/** Whether the task takes the delay of a call that joins it. */
function takesDelay(entry, { debounce, replace }, delay) {
  if (entry.run || (debounce !== undefined && delay === undefined)) return false;
  const due = debounce === undefined ? entry.dueAt : entry.delayEnd;
  return now() + (delay ?? 0) < due || (replace === true && delay !== undefined);
}

export function noteDuplicate(ledger, record, line) {
  const { task, duplicate } = record;
  const job = causeOf(ledger, line, duplicate.name, duplicate.data, undefined);
  const { options } = job;
  record.isOccurrence = job.every !== undefined;
  const entry = holderOf(line, options);
  ledger.require(entry?.id === task.id, `${job.label} joins only the task with its key`, line);
  const isOfOtherGroup = replaces(options) && (options.group ?? entry.group) !== entry.group;
  ledger.require(!isOfOtherGroup, "no call replaces the input of another group's task", entry);
  noteCaller(ledger, entry, job, true);
  line.counts.duplicates++;
  if (job.wasAborted || entry.state !== "waiting") return;
  const isInherited = job.old || (job.verb === "subtask" && options.priority === undefined);
  const isKnown = !isInherited && entry.priority !== undefined;
  entry.priority = isKnown
    ? Math.max(entry.priority, priorityOf(options.priority) ?? 0)
    : undefined;
  if (replaces(options))
    Object.assign(entry, { data: job.data, label: job.label, given: job.given });
  // An occurrence is delayed until its own moment.
  const delay = record.isOccurrence ? 0 : options.delay;
  const isRetimed = !job.old && takesDelay(entry, options, delay);
  if (isRetimed) entry.delayEnd = now() + (delay ?? 0);
  if (isRetimed || options.debounce !== undefined) moveDue(entry, dueAfter(entry, options));
  job.caller.patience = patienceOf(entry, options, delay);
}
