/** Guarantee 3: who is next. It is a partial order, as the contract leaves some pairs open. */
import { groupObstacle, waitsForBatch } from "./limits.js";

/** Round-robin: `b`'s group has had a turn since `a`'s began to wait for one. */
function isOwedTurn(a, b) {
  const { turns } = a.line;
  const last = (entry, sure) =>
    turns.findLast(
      (turn) => turn.group === entry.group && turn.priority === a.priority && (turn.sure || !sure),
    )?.number ?? 0;
  return Math.max(a.ready.turn, last(a, false)) < last(b, true);
}

/** Whether `a` must start before `b`, if both may. Subtasks on a lent slot take no turns. */
export function precedes(a, b, lender = undefined) {
  const isSameGroup = a.group === b.group;
  if (a.isPinned || b.isPinned) {
    const holdsBack = a.holds === "channel" || (a.holds === "group" && isSameGroup);
    return holdsBack && (a.holds === b.holds ? a.rank < b.rank : b.holds !== "channel");
  }
  if (a.priority !== b.priority) return a.priority > b.priority;
  const takeTurns = a.line.options.order === "round-robin" && !isSameGroup && !lender;
  return takeTurns && a.rank > 0 && b.rank > 0 ? isOwedTurn(a, b) : a.rank < b.rank;
}

/** Whether its group may start it. Under `byGroup`, one whose batch isn't due holds up no other. */
export function isOpen(entry, lender, sure) {
  if (groupObstacle(entry, lender, sure) !== undefined) return false;
  return !(entry.line.options.batch?.byGroup && !lender && waitsForBatch(entry, sure));
}

/**
 * Of the ready tasks, or of those that may borrow from `lender`: those that are `surely` first in
 * a group that isn't blocked, and those that are `possibly` the next to start.
 */
export function contenders(line, lender = undefined) {
  const ready = line.waiting.filter(
    (entry) => entry.ready && (!lender || entry.lenders.includes(lender)),
  );
  const peers = (entry) => (lender ? [entry] : ready.filter(({ group }) => group === entry.group));
  const heads = ready.filter((entry) => !peers(entry).some((other) => precedes(other, entry)));
  const surely = heads.filter((entry) =>
    peers(entry).every((other) => !heads.includes(other) || isOpen(other, lender, false)),
  );
  const possibly = heads.filter(
    (entry) =>
      isOpen(entry, lender, true) && !surely.some((other) => precedes(other, entry, lender)),
  );
  return { surely, possibly };
}
