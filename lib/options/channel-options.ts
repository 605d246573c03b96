import { isDeepStrictEqual } from "node:util";
import type {
  BatchOptions,
  BreakerOptions,
  ChannelOptions,
  CloseOptions,
  PauseOptions,
  Rate,
  RetryOptions,
} from "../api/options.js";
import { ConfigError } from "../errors.js";
import * as check from "./check.js";

/** A channel's options, checked and with the defaults filled in. */
export interface Settings {
  readonly handler: ((input: unknown, context: unknown) => unknown) | undefined;
  readonly concurrency: number;
  readonly order: NonNullable<ChannelOptions["order"]>;
  readonly groupConcurrency: number;
  readonly exclusiveLanes: boolean;
  readonly paused: boolean;
  readonly timeout: number;
  readonly waitTimeout: number;
  readonly abortGrace: number;
  readonly history: number;
  readonly asyncContext: boolean;
  readonly rate: readonly Rate[];
  readonly groupRate: readonly Rate[];
  readonly gap: number;
  readonly tick: number | undefined;
  readonly retry: RetryOptions | undefined;
  readonly breaker: BreakerOptions | undefined;
  readonly capacity: number;
  readonly overflow: NonNullable<ChannelOptions["overflow"]>;
  readonly batch: BatchOptions | undefined;
}

export const DEFAULT_SETTINGS: Settings = {
  handler: undefined,
  concurrency: 1,
  order: "fifo",
  groupConcurrency: Infinity,
  exclusiveLanes: false,
  paused: false,
  timeout: Infinity,
  waitTimeout: Infinity,
  abortGrace: 1000,
  history: 0,
  asyncContext: true,
  rate: [],
  groupRate: [],
  gap: 0,
  tick: undefined,
  retry: undefined,
  breaker: undefined,
  capacity: Infinity,
  overflow: "reject",
  batch: undefined,
};

const rate = check.fields<Rate>({ limit: check.count, interval: check.period }, [
  "limit",
  "interval",
]);

const rates: check.Check<Rate[]> = (value, name) =>
  Array.isArray(value) && value.length > 0
    ? Array.from(value, (each, index) => rate(each, `${name}[${index}]`))
    : [rate(value, name)];

const retryFields = check.fields<RetryOptions>(
  {
    attempts: check.countOrInfinity,
    backoff: (value, name) => (typeof value === "function" ? value : check.time(value, name)),
    when: check.callable,
    inOrder: check.boolean,
  },
  ["attempts"],
);

export const checkRetry: check.Check<RetryOptions> = (value, name) =>
  typeof value === "number"
    ? { attempts: check.countOrInfinity(value, name) }
    : retryFields(value, name);

export const checkChannelOptions = check.fields<Partial<Settings>>({
  handler: check.callable,
  concurrency: check.countOrInfinity,
  order: check.oneOf("fifo", "lifo", "round-robin"),
  groupConcurrency: check.countOrInfinity,
  exclusiveLanes: check.boolean,
  paused: check.boolean,
  timeout: check.periodOrInfinity,
  waitTimeout: check.periodOrInfinity,
  abortGrace: check.timeOrInfinity,
  history: check.countOrZero,
  asyncContext: check.boolean,
  rate: rates,
  groupRate: rates,
  gap: check.time,
  tick: check.period,
  retry: checkRetry,
  breaker: check.fields<BreakerOptions>({ failures: check.count, cooldown: check.timeOrInfinity }, [
    "failures",
  ]),
  capacity: check.countOrInfinity,
  overflow: check.oneOf("reject", "drop-oldest"),
  batch: check.fields<BatchOptions>(
    { size: check.countOrInfinity, wait: check.timeOrInfinity, quiet: check.time },
    ["size"],
  ),
});

export const checkPauseOptions = check.fields<PauseOptions>({ for: check.timeOrInfinity });

export const checkCloseOptions = check.fields<CloseOptions>({
  timeout: check.timeOrInfinity,
  drain: check.boolean,
  reason: check.anything,
});

/** Lays checked options over `base`, and refuses the pairs that can't work together. */
export function combine(base: Settings, options: Partial<Settings>): Settings {
  const settings = { ...base, ...options };
  if (settings.gap > 0 && settings.concurrency === Infinity) {
    throw check.conflict("gap", "concurrency", `with Infinity no slot is used twice; use "rate"`);
  }
  const { batch } = settings;
  if (batch === undefined) return settings;
  if (settings.handler === undefined) {
    throw new ConfigError(`"batch" needs a "handler" that takes the items`);
  }
  if (settings.groupConcurrency < Infinity) {
    throw check.conflict("batch", "groupConcurrency", "a batch mixes groups");
  }
  if (settings.groupRate.length > 0) {
    throw check.conflict("batch", "groupRate", "a batch mixes groups");
  }
  const waitsToFill = batch.wait === Infinity && batch.quiet === undefined;
  if (waitsToFill && batch.size > settings.capacity) {
    throw check.conflict("batch", "capacity", `a batch of ${batch.size} could never fill`);
  }
  return settings;
}

/** The settings after `configure(options)`. An option given as undefined returns to its default. */
export function reconfigure(current: Settings, defaults: Settings, options: unknown): Settings {
  const checked = checkChannelOptions(options);
  const keys = Object.keys(options as object) as (keyof Settings)[];
  const resets = Object.fromEntries(keys.map((key) => [key, defaults[key]]));
  const next = { ...current, ...resets, ...checked };
  for (const key of ["handler", "order", "asyncContext"] as const) {
    if (next[key] !== current[key]) {
      throw check.unexpected(
        key,
        `left as ${check.show(current[key])} on a live channel`,
        next[key],
      );
    }
  }
  if ((next.batch === undefined) !== (current.batch === undefined)) {
    throw new ConfigError(`"batch" can be tuned on a live channel, but not turned on or off`);
  }
  return combine(next, {});
}

/** Refuses options for an existing channel, unless each matches one of its `known` settings. */
export function requireSame(channel: string, options: Partial<Settings>, known: Settings[]): void {
  for (const key of Object.keys(options) as (keyof Settings)[]) {
    if (known.some((settings) => isDeepStrictEqual(settings[key], options[key]))) continue;
    if (key === "handler") throw otherHandler(channel, known[0]?.handler !== undefined);
    const existing = `${check.show(known[0]?.[key])}, as channel ${JSON.stringify(channel)} has it`;
    throw check.unexpected(key, existing, options[key]);
  }
}

/** Two functions may print alike, so it says what is wrong in words. */
function otherHandler(channel: string, hasOne: boolean): ConfigError {
  const fault = hasOne
    ? `already has another "handler". To look it up, pass the same function or no options`
    : `already exists without a "handler". Give the handler in the first call that names it`;
  return new ConfigError(`Channel ${JSON.stringify(channel)} ${fault}`);
}
