/** Whose slots a subtask may borrow. */

/** `parent` has added or joined the task as its subtask. */
export function noteAwaited(ledger, entry, parent, lender) {
  entry.awaiters.push(parent);
  const awaited = ledger.lines.flatMap(({ live }) => live).filter((e) => isAwaitedBy(entry, e));
  if (lender !== undefined) addLender(entry, lender);
  for (const each of [entry, ...awaited]) noteLenders(each, parent.lineageUpTo(each.line));
}

/** When a lender is over, the joiners that it made needless are asked again, newest first. */
export function replaceLender(attempt) {
  if (attempt.isLive) return;
  for (const entry of attempt.line.live.filter(({ lenders }) => lenders.includes(attempt))) {
    entry.lenders = entry.lenders.filter((lender) => lender !== attempt);
    const joiners = entry.awaiters.flatMap((awaiter) => awaiter.lineageUpTo(entry.line));
    noteLenders(entry, joiners.reverse());
  }
}

/** However indirectly, but not through a task of the channel that `subtask` is on. */
function isAwaitedBy(entry, subtask) {
  const lineage = subtask.awaiters.flatMap((awaiter) => awaiter.lineageUpTo(subtask.line));
  return lineage.some(({ line, running }) => line !== subtask.line && running.includes(entry));
}

/** A task that has a lender gets another only where the first might never be of use. */
function noteLenders(entry, joiners) {
  const { line, group, slots } = entry;
  const hasShare = ({ lineage }) =>
    group !== undefined && lineage.some((each) => each.line === line && each.first.group === group);
  for (const joiner of joiners) {
    const lenders = entry.lenders.filter(({ isLive }) => isLive);
    if (joiner.line !== line || joiner.width < slots || lenders.includes(joiner)) continue;
    const mayHaveTheSlot = lenders.some((lender) => joiner.lineage.includes(lender));
    const aloneHasShare = hasShare(joiner) && !lenders.some(hasShare);
    if (lenders.length === 0 || mayHaveTheSlot || aloneHasShare) addLender(entry, joiner);
  }
}

function addLender(entry, lender) {
  entry.lenders.push(lender);
  entry.passesPause ||= lender.first.passesPause;
}
