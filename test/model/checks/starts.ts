/** No task starts before it may or out of turn, and none waits while it is free to start. */
import { now } from "../ledger.js";
import { mustBeCancelled } from "./cancelling.js";
import { groupObstacle, obstacle, waitsForBatch } from "./limits.js";
import { contenders, precedes } from "./order.js";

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
  const { possibly } = contenders(line, lender);
  ledger.require(possibly.includes(first), `${possibly[0]?.name} starts first`, first);
  if (lender !== undefined) return;
  ledger.require(!waitsForBatch(first, true), "a batch waits until it is due", first);
  ledger.require(!freeBorrower(line), "a subtask borrows ahead of waiting tasks", first);
}

/** Call when the batch has left the waiting tasks, and before it has used up any limit. */
export function checkBatch(ledger, { line, entries, first }, lender) {
  const { batch, exclusiveLanes, order } = line.options;
  const size = batch?.size ?? 1;
  ledger.require(entries.length <= size, "an attempt takes no more than a batch", first);
  if (batch === undefined || first.flush || lender !== undefined) return;
  const fits = (entry) => !exclusiveLanes || entry.priority === first.priority;
  ledger.require(entries.every(fits), "a batch keeps to one exclusive lane", first);

  const { possibly } = contenders(line);
  const overtakes = (entry) =>
    possibly.some(
      (left) => (order !== "round-robin" || left.group === entry.group) && precedes(left, entry),
    );
  ledger.require(!entries.some(overtakes), "a batch is filled in order", first);
  const couldJoin = (entry) => fits(entry) && obstacle(entry, undefined, false) === undefined;
  const isShort = entries.length < size && possibly.length > 0 && possibly.every(couldJoin);
  ledger.require(!isShort, "a batch takes all that it can", first);
}

/** A task that nothing could be holding back, whichever of the contenders is really next. */
function freeTask(line, lender = undefined) {
  const { surely, possibly } = contenders(line, lender);
  const isFree = (entry) =>
    obstacle(entry, lender, false) === undefined && (lender || !waitsForBatch(entry, false));
  return surely.length > 0 && possibly.every(isFree) ? possibly[0] : undefined;
}

function freeBorrower(line) {
  const lenders = new Set(line.waiting.flatMap((entry) => entry.lenders));
  return [...lenders].map((lender) => lender.canLend && freeTask(line, lender)).find(Boolean);
}

export function checkNothingIsFree(ledger, line) {
  const free = freeTask(line) ?? freeBorrower(line);
  ledger.require(free === undefined, "no task waits while it is free to start", free);
  for (const entry of line.waiting) {
    ledger.require(!entry.flush, "flush starts all that waits", entry);
    const state = entry.dueAt > now() ? "delayed" : "waiting";
    ledger.require(entry.task.state === state, `its state is ${state}`, entry);
  }
}
