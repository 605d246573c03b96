/** Compares the log of a whole run, and the file's totals, with what the orders' numbers foretell. */
import { JOURNEYS_UNHARMED, judgeJourneys } from "./journeys.js";
import { attemptsOf, groupOf, hasJourney, hasReceipt, isShipped, succeeds } from "./orders.js";

export const UNHARMED = {
  lost: 0,
  doubled: 0,
  uncalledFor: 0,
  outOfOrder: 0,
  ranAfterEnd: 0,
  wrongAttempts: 0,
  wrongTotals: 0,
  ...JOURNEYS_UNHARMED,
};

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/** `lines` are the worker's, and `stats` the manager's once it is idle. */
export function verdict(tasks, lines, stats) {
  const numbers = Array.from({ length: tasks }, (_, number) => number);
  const expected = {
    orders: numbers,
    receipts: numbers.filter(hasReceipt),
    shipments: numbers.filter((number) => succeeds(number) && isShipped(number)),
  };
  const figures = { ...UNHARMED, ran: 0, ranAgain: 0 };
  for (const [channel, due] of Object.entries(expected)) {
    const runs = lines.filter(([kind]) => kind === channel);
    const attemptsDue = channel === "orders" ? attemptsOf : () => 1;
    checkRuns(figures, runs, due, attemptsDue);
    // A piped task has no group.
    if (channel !== "shipments") figures.outOfOrder += countOutOfOrder(runs);

    const failed = channel === "orders" ? due.filter((number) => !succeeds(number)).length : 0;
    const totals = {
      ...{ waiting: 0, running: 0, suspended: 0, cancelled: 0, duplicates: 0, failed },
      succeeded: due.length - failed,
      retries: sum(due.map(attemptsDue)) - due.length,
    };
    for (const [key, total] of Object.entries(totals)) {
      figures.wrongTotals += Math.abs(stats.channels[channel][key] - total);
    }
  }
  const ended = new Set();
  for (const [kind, number] of lines) {
    if (kind === "ended") ended.add(number);
    else if (kind === "orders" && ended.has(number)) figures.ranAfterEnd++;
  }
  const journeys = lines.flatMap(([kind, line]) => (kind === "journeys" ? line : []));
  return { ...figures, ...judgeJourneys(numbers.filter(hasJourney), journeys, stats.channels) };
}

function checkRuns(figures, runs, due, attemptsDue) {
  const seen = new Map(due.map((number) => [number, { ids: new Set(), attempts: new Set() }]));
  for (const [, number, id, attempt] of runs) {
    const task = seen.get(number);
    if (task === undefined) figures.uncalledFor++;
    else if (task.attempts.has(attempt)) figures.ranAgain++;
    task?.ids.add(id);
    task?.attempts.add(attempt);
  }
  for (const [number, { ids, attempts }] of seen) {
    figures[ids.size === 0 ? "lost" : "ran"]++;
    if (ids.size > 1) figures.doubled++;
    const isRight = attempts.size === attemptsDue(number) && attempts.has(attempts.size);
    if (ids.size > 0 && !isRight) figures.wrongAttempts++;
  }
}

/** A run may be repeated, but nothing earlier in its group may follow it. */
function countOutOfOrder(runs) {
  const latest = new Map();
  return runs.filter(([, number, , attempt]) => {
    const last = latest.get(groupOf(number)) ?? { number, attempt };
    latest.set(groupOf(number), { number, attempt });
    return (number - last.number || attempt - last.attempt) < 0;
  }).length;
}
