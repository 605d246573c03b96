/** No task starts before it may or out of turn, and none waits while it is free to start. */
import { now } from "../ledger.js";
import { mustBeCancelled } from "./cancelling.js";
import { groupObstacle, isStopped, obstacle, waitsForBatch } from "./limits.js";
import { contenders, isOpen, precedes } from "./order.js";
import { checkTurn, mayGiveWay, mayJumpOrder, sharedObstacle } from "./sharing.js";

/** A start that leaves `running` as it was has borrowed a slot. */
export function findLender(ledger, entry) {
  const { line } = entry;
  if (line.channel.running > line.slotsTaken) return undefined;
  const lenders = [...new Set(entry.lenders)].filter((lender) => lender.canLend);
  ledger.require(lenders.length > 0, "only a subtask borrows, and from an unlent slot", entry);
  if (lenders.length > 1) ledger.isUndecidable = true;
  return lenders[0];
}

export function checkStart(ledger, entries, lender) {
  const [first] = entries;
  const { line } = first;
  for (const entry of entries) {
    ledger.require(entry.dueAt <= now(), "no task starts before it is due", entry);
    ledger.require(!entry.isHeld, "neither a task nor a stack key runs twice at once", entry);
    ledger.require(!mustBeCancelled(entry), "a task that should be cancelled never starts", entry);
    if (entry.flush) continue;
    const limit = groupObstacle(entry, lender, true) ?? obstacle(entry, lender, true);
    ledger.require(limit === undefined, `no task starts against ${limit}`, entry);
  }
  if (first.flush) return;
  const lack = sharedObstacle(first, true);
  ledger.require(lack === undefined, `no task starts against ${lack}`, first);
  checkTurn(ledger, first, lender);
  if (lender === undefined) {
    ledger.require(!waitsForBatch(first, true), "a batch waits until it is due", first);
    if (mayJumpOrder(line, first.awaiters)) return;
  }
  const { possibly } = contenders(line, lender);
  ledger.require(possibly.includes(first), `${possibly[0]?.name} starts first`, first);
  if (lender !== undefined) {
    ledger.require(first.slots <= lender.width, "no task borrows fewer slots than it takes", first);
    return;
  }
  ledger.require(!freeBorrower(line), "a subtask borrows ahead of waiting tasks", first);
}

/** Call when the batch has left the waiting tasks, and before it has used up any limit. */
export function checkBatch(ledger, { line, entries, first }, lender) {
  const { batch, exclusiveLanes, order } = line.options;
  const size = batch?.size ?? 1;
  ledger.require(entries.length <= size, "an attempt takes no more than a batch", first);
  const isOfGroup = ({ group }) => !batch?.byGroup || group === first.group;
  ledger.require(entries.every(isOfGroup), "no batch mixes groups under byGroup", first);
  if (batch === undefined || first.flush || lender !== undefined) return;
  if (entries.length === 1 && mayJumpOrder(line, first.awaiters)) return;
  const fits = (entry) => !exclusiveLanes || entry.priority === first.priority;
  ledger.require(entries.every(fits), "a batch keeps to one exclusive lane", first);

  const possibly = batch.byGroup ? nextInGroup(first) : contenders(line).possibly;
  const overtakes = (entry) =>
    possibly.some(
      (left) => (order !== "round-robin" || left.group === entry.group) && precedes(left, entry),
    );
  ledger.require(!entries.some(overtakes), "a batch is filled in order", first);
  const couldJoin = (entry) =>
    fits(entry) &&
    obstacle(entry, undefined, false) === undefined &&
    !(batch.byGroup && groupObstacle(entry, undefined, false));
  const isShort = entries.length < size && possibly.length > 0 && possibly.every(couldJoin);
  ledger.require(!isShort, "a batch takes all that it can", first);
}

function nextInGroup({ line, group }) {
  const ready = line.waiting.filter((entry) => entry.ready && entry.group === group);
  return ready.filter((entry) => !ready.some((other) => precedes(other, entry)));
}

/** A task that nothing could be holding back, whichever of the contenders is really next. */
function freeTask(line, lender, givesWay = () => false) {
  const { surely, possibly } = contenders(line, lender);
  const isFree = (entry) =>
    !(lender ? obstacle(entry, lender, false) : isStopped(entry, false)) &&
    !sharedObstacle(entry, false) &&
    !givesWay(entry);
  return surely.length > 0 && possibly.every(isFree) ? possibly[0] : undefined;
}

/** A subtask that could start on an ancestor's place, whichever of its siblings is first. */
function freeJumper(line) {
  const ready = line.waiting.filter((entry) => entry.ready);
  for (const parent of new Set(ready.flatMap((entry) => entry.awaiters))) {
    if (!mayJumpOrder(line, [parent])) continue;
    const open = ready.filter((e) => e.awaiters.includes(parent) && isOpen(e, undefined, true));
    if (open.some((entry) => isStopped(entry, false) || sharedObstacle(entry, false))) continue;
    const free = open.find((entry) => isOpen(entry, undefined, false));
    if (free !== undefined) return free;
  }
  return undefined;
}

function anyFree(ledger, line, isAtRest) {
  const givesWay = (entry) => mayGiveWay(ledger, entry, isAtRest);
  return freeTask(line, undefined, givesWay) ?? freeBorrower(line) ?? freeJumper(line);
}

/** Call before tasks with `waitTimeout: 0` leave the waiting tasks by failing together. */
export function checkHadNoChance(ledger, refused) {
  const rule = "waitTimeout 0 fails no task";
  const readiness = refused.map(({ ready }) => ready);
  for (const line of new Set(refused.map((entry) => entry.line))) {
    const free = anyFree(ledger, line, false);
    ledger.require(!free, `${rule} while ${free?.name} is free to start`, line);
  }
  for (const entry of refused) {
    refused.forEach((each, index) => (each.ready = each === entry ? readiness[index] : undefined));
    const free = freeTask(entry.line, undefined, (each) => mayGiveWay(ledger, each, false));
    ledger.require(free !== entry, `${rule} that waits only for others that fail`, entry);
  }
  refused.forEach((each, index) => (each.ready = readiness[index]));
}

function freeBorrower(line) {
  const lenders = new Set(line.waiting.flatMap((entry) => entry.lenders));
  return [...lenders].map((lender) => lender.canLend && freeTask(line, lender)).find(Boolean);
}

export function checkNothingIsFree(ledger, line) {
  const free = anyFree(ledger, line, true);
  ledger.require(free === undefined, "no task waits while it is free to start", free);
  for (const entry of line.waiting) {
    ledger.require(!entry.flush, "flush starts all that waits", entry);
    const state = entry.dueAt > now() ? "delayed" : "waiting";
    ledger.require(entry.task.state === state, `its state is ${state}`, entry);
  }
}
