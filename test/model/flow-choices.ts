/** What programs with flow control choose from, besides all in choices.ts. */
import { BATCHES, KEEPERS, LIMITS, TASK_FEATURES } from "./choices.js";

/** Half a token takes a whole number of beats. */
const BUCKETS = [
  { limit: 1, interval: 20, burst: 2 },
  { limit: 2, interval: 80, burst: 3 },
  { limit: 3, interval: 60, burst: 1 },
  [
    { limit: 1, interval: 20, burst: 3 },
    { limit: 2, interval: 10 },
  ],
];
const RATES = [...LIMITS.rate, ...BUCKETS];

const PLANS = {
  groupConcurrency: [
    { plan: { a: [1], b: [2] } },
    { plan: { a: [1, 2], b: [2, 1], c: ["throws"] } },
    { plan: { a: [1, "throws"], b: ["nonsense", 1], c: [1, undefined] } },
  ],
  groupRate: [
    { plan: { a: [RATES[0]], b: [BUCKETS[0]] } },
    { plan: { a: [RATES[1], RATES[0]], b: [RATES[2], "throws"], c: ["nonsense"] } },
  ],
  groupCapacity: [{ plan: { a: [2], b: [1] } }, { plan: { a: [1, 3], b: [2, "throws"] } }],
};

const isFatal = (error) => error.isFatal === true;
const isMild = (error) => !error.isFatal;

const BREAKERS = [
  { failures: 1, cooldown: 20, when: isFatal },
  { failures: 2, cooldown: 20, when: isMild },
  { failures: 2, cooldown: 20, count: "attempts" },
  { failures: 2, cooldown: 30, within: 3 },
  { failures: 2, cooldown: 10, within: 4, count: "attempts", when: isMild },
  { failures: 1, cooldown: 20, whileOpen: "reject" },
  { failures: 1, cooldown: 10, whileOpen: "reject", count: "attempts" },
];

const ADAPTIVES = [
  { when: isFatal },
  { when: isMild },
  { when: isMild, min: 2 },
  { when: isMild, min: 4 },
];
const GROUP_BATCHES = BATCHES.map((batch) => ({ ...batch, byGroup: true }));
const USES = [["p"], ["p"], ["p"], ["q"], ["p", "q"], ["q", "p"]];

/** The options of the shared limits "p" and "q". */
export const SHARED = { concurrency: [1, 1, 2, 3], rate: RATES };

const each = (key, values, rest = {}) => values.map((value) => ({ [key]: value, ...rest }));

const TABLES = {
  hasFlow: true,
  limits: {
    ...LIMITS,
    groupConcurrency: [...LIMITS.groupConcurrency, ...PLANS.groupConcurrency],
    groupRate: [...RATES, ...PLANS.groupRate],
    groupCapacity: [1, 2, ...PLANS.groupCapacity],
    rate: RATES,
    waitTimeout: [0, ...LIMITS.waitTimeout],
    breaker: [...LIMITS.breaker, ...BREAKERS],
    adaptive: ADAPTIVES,
    limits: USES,
  },
  batches: [...BATCHES, ...GROUP_BATCHES],
  taskFeatures: {
    ...TASK_FEATURES,
    waitTimeout: [{ waitTimeout: 0 }, { waitTimeout: 0 }, ...TASK_FEATURES.waitTimeout],
    slots: each("slots", [1, 2, 2, 3]),
  },
};

const sharers = each("limits", USES);
const roomySharers = each("limits", USES, { concurrency: 3 });

/**
 * As in choices.ts. A theme may also `spread` its work evenly, have its own `stepSize`, and say which
 * channels a task's children go to (`elsewhere`).
 */
const THEMES = {
  any: {},
  turns: {
    first: roomySharers,
    others: roomySharers,
    spread: true,
    features: ["cost"],
    weight: { pauseLimit: 5, resumeLimit: 6, configureLimit: 15 },
  },
  places: { first: sharers, others: sharers, spread: true, weight: { subtask: 24, nested: 4 } },
  joins: {
    first: [{ concurrency: 1 }, { concurrency: 2 }, { concurrency: 3, groupConcurrency: 1 }],
    others: [{ concurrency: 1 }, { concurrency: 2 }],
    spread: true,
    taskFeatures: { ...TABLES.taskFeatures, key: each("unique", ["k", "k", "l"]) },
    features: ["key"],
    elsewhere: [0, 1, 2, undefined],
    weight: { subtask: 40, nested: 6 },
  },
  refusing: {
    first: roomySharers,
    others: each("limits", USES, { waitTimeout: 0 }),
    spread: true,
    features: ["waitTimeout"],
  },
  costlyHeads: {
    first: ["rate", "groupRate"].map((key) => ({
      [key]: RATES[2],
      concurrency: 4,
      waitTimeout: 0,
    })),
    taskFeatures: {
      ...TASK_FEATURES,
      group: each("group", ["a"]),
      cost: each("cost", [2, 2, 0.5]),
    },
    features: ["group", "cost"],
  },
  plans: {
    first: Object.entries(PLANS).flatMap(([key, plans]) => each(key, plans, { concurrency: 3 })),
    features: ["group"],
    retune: Object.keys(PLANS),
    weight: { configure: 20 },
  },
  groups: {
    first: [
      ...each("groupCapacity", [1, 2]),
      ...each("groupCapacity", [1, 2], { overflow: "drop-oldest", capacity: 4 }),
    ],
    features: ["group"],
    weight: { pauseGroup: 20, resumeGroup: 10, clearGroup: 5, countGroups: 12 },
  },
  pausedRetries: {
    first: each("concurrency", [1, 3], { retry: { attempts: 3, backoff: 40, inOrder: true } }),
    features: ["group"],
    weight: { pauseGroup: 30, resumeGroup: 20 },
  },
  batches: {
    first: [{}, { groupConcurrency: 1 }, { groupRate: RATES[0] }].flatMap((rest) =>
      each("batch", GROUP_BATCHES, rest),
    ),
    features: ["group"],
    retune: ["batch"],
    weight: { flush: 6, countGroups: 6 },
  },
  slots: {
    first: [{ concurrency: 3 }, { concurrency: 4 }, { concurrency: 3, gap: 20 }],
    features: ["slots"],
    retune: ["concurrency"],
    weight: { subtask: 12 },
  },
  buckets: {
    first: ["rate", "groupRate"].flatMap((key) => each(key, BUCKETS, { concurrency: 3 })),
    features: ["group", "cost"],
  },
  breakers: { first: each("breaker", BREAKERS), features: ["retry"], retune: ["breaker"] },
  adaptive: {
    first: [{}, { timeout: 30 }].flatMap((rest) =>
      each("adaptive", ADAPTIVES, { concurrency: 5, ...rest }),
    ),
    retune: ["adaptive"],
    stepSize: 9,
    weight: { configure: 15 },
  },
  reruns: {
    first: KEEPERS,
    features: ["group"],
    weight: { rerun: 30, list: 20, cancel: 10, schedule: 5 },
  },
};

export const FLOW_THEMES = Object.values(THEMES).map((theme) => ({ ...TABLES, ...theme }));
