/** What programs with `all`, `map` and a mailbox choose from: every other theme, and a few more. */
import { BATCHES, THEMES } from "./choices.js";
import { FLOW_THEMES } from "./flow-choices.js";

/** How a source or a consumer waits between items: see `Driver.wait`. */
export const PACES = ["none", "none", "yield", 10, 30, "hang"];

const OWN_THEMES = [
  { first: [{}, { concurrency: 2 }, { concurrency: 3 }], weight: { all: 30, map: 30 } },
  {
    first: [{ capacity: 1 }, { capacity: 2, overflow: "drop-oldest" }, { groupCapacity: 1 }],
    features: ["group"],
    weight: { all: 20, map: 30 },
  },
  { first: [{}, { concurrency: 3 }], features: ["signal"], weight: { map: 30, abort: 12 } },
  { first: BATCHES.map((batch) => ({ batch })), features: ["retry"], weight: { all: 30, map: 15 } },
  { first: [{ concurrency: 3 }], weight: { pop: 12, take: 12, post: 8, read: 6 } },
];

const withBulk = (theme) => ({ ...theme, hasBulk: true });

export const BULK_THEMES = OWN_THEMES.map(withBulk);
export const BORROWED_THEMES = [...Object.values(THEMES), ...FLOW_THEMES].map(withBulk);
