/**
 * Jobs of several steps, for the chaos runs of both stores. A journey has a step that may be retried,
 * a sleep, two children, a follow-up that sends it an event, and a last step.
 */
import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";

export const JOURNEY_CHANNELS = ["journeys", "legs", "payments"];

const LEGS = ["out", "back"];

/** A line of the log. Its value is the id of a journey or a child, the key of a try, or an outcome. */
interface Line {
  event: "begin" | "try" | "outcome" | "child";
  number: number;
  name: string;
  value: string;
  /** The call of the journey's handler. */
  run?: string;
}

/** For a worker. `note` must write a line where it outlives the process. */
export function handleJourneys(manager, note: (line: Line) => void) {
  const journeys = manager.channel("journeys", {
    concurrency: 8,
    async handler(number: number, { id, step, sleep, invoke, followUp, waitFor }) {
      const run = randomUUID();
      const log = (event: Line["event"], name: string, value: string) =>
        note({ event, number, name, value, run });
      // Each try has another result, so that a repeat can't pass for the first.
      const work =
        (name: string, failures: number) =>
        async ({ key, attempt }) => {
          log("try", name, key);
          await pause(number % 4);
          if (attempt <= failures) throw new Error("busy");
          return randomUUID();
        };
      const retry = { attempts: 2, backoff: 5 };
      log("begin", "journey", id);
      log("outcome", "book", await step("book", work("book", number % 3 ? 0 : 1), { retry }));
      await sleep("rest", 20);
      await Promise.all(
        LEGS.map(async (name) =>
          log("outcome", name, await invoke(name, "legs", { number, name })),
        ),
      );
      await followUp({ number, id }, { channel: "payments", delay: number % 30 });
      log("outcome", "paid", (await waitFor("paid")).value);
      log("outcome", "confirm", await step("confirm", work("confirm", 0)));
    },
  });
  // It is small, so that children often wait for room when the blow falls.
  manager.channel("legs", {
    concurrency: 6,
    capacity: 4,
    async handler({ number, name }, { id }) {
      note({ event: "child", number, name, value: id });
      await pause(number % 3);
      return randomUUID();
    },
  });
  manager.channel("payments", {
    concurrency: 8,
    retry: { attempts: 100, backoff: 20 },
    handler({ number, id: journey }, { id }) {
      note({ event: "child", number, name: "payment", value: id });
      return journeys.send(journey, "paid", randomUUID());
    },
  });
}

export const JOURNEYS_UNHARMED = {
  unfinishedJourneys: 0,
  /** Ids, keys and outcomes that were not the same each time. */
  changedInJourneys: 0,
  sharedStepKeys: 0,
  storedStepsRunAgain: 0,
  wrongJourneyTotals: 0,
};

/** `due` are the numbers of the journeys that must have run, and `stats` those of each channel. */
export function judgeJourneys(due: number[], lines: Line[], stats) {
  const figures = { ...JOURNEYS_UNHARMED, journeys: 0, journeyRuns: 0 };
  const firsts = new Map<string, { value: string; at: number; run?: string }>();
  const begunAt = new Map<string, number>();
  for (const [at, { event, number, name, value, run }] of lines.entries()) {
    const subject = `${event} ${number} ${name}`;
    if (!firsts.has(subject)) firsts.set(subject, { value, at, run });
    if (firsts.get(subject).value !== value) figures.changedInJourneys++;
    if (event === "begin") begunAt.set(run, at);
    // An outcome is stored before it is given. Only an older run, which has lost its task, can't know.
    const stored = event === "try" && firsts.get(`outcome ${number} ${name}`);
    if (stored && (stored.run === run || stored.at < begunAt.get(run)))
      figures.storedStepsRunAgain++;
  }
  const keys = [...firsts].flatMap(([subject, { value }]) => (/^try/.test(subject) ? value : []));
  const numbers = [...new Set([...due, ...lines.map(({ number }) => number)])];
  for (const channel of JOURNEY_CHANNELS) {
    const { succeeded, waiting, running, suspended, failed, cancelled } = stats[channel];
    const surplus = succeeded - numbers.length * (channel === "legs" ? LEGS.length : 1);
    figures.wrongJourneyTotals +=
      Math.abs(surplus) + waiting + running + suspended + failed + cancelled;
  }
  return {
    ...figures,
    unfinishedJourneys: numbers.filter((number) => !firsts.has(`outcome ${number} confirm`)).length,
    sharedStepKeys: keys.length - new Set(keys).size,
    journeys: numbers.length,
    journeyRuns: begunAt.size,
  };
}
