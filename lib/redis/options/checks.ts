/** The core's checks, and then what Redis can't honour. */
import { isDeepStrictEqual } from "node:util";
import * as core from "../../api/checks/channel-options.js";
import * as check from "../../api/checks/check.js";
import {
  checkTaskFields,
  checkTaskPairs,
  type CheckedTaskOptions,
} from "../../api/checks/task-options.js";
import { ConfigError } from "../../api/errors.js";
import {
  checkKeys,
  checkName,
  needsHandler,
  refuseRetryFunctions,
  unavailable,
} from "../../stored/checks.js";
import { STORED_DEFAULTS } from "../../stored/defaults.js";
import { ADDRESS_CHECKS, checkAddress, withHashTag, type Address } from "./address.js";
import type { RedisManagerOptions } from "./types.js";

export interface Settings extends core.Settings {
  readonly localConcurrency: number;
}

export interface OwnSettings extends Settings {
  /** A worker that wasn't given it leaves the stored one alone: lowering it deletes tasks. */
  readonly setsKeepFailed?: boolean;
  /** Whether `paused` was given. `false` ends a pause that any process declared, unlike leaving it out. */
  readonly setsPaused?: boolean;
}

type TimeOption = "requestTimeout" | "retention" | "lockDuration";

export type ManagerSettings = Address &
  Required<Omit<RedisManagerOptions, "defaults" | TimeOption | keyof Address>> &
  Record<TimeOption, number> & { defaults: OwnSettings };

export const TITLE = "Redis";
export const ON_A_FILE = "it works in memory, and on a file with channelq/sqlite";

export function unsupported(name: string, instead: string): ConfigError {
  return unavailable(name, TITLE, instead);
}

/** Accepted only with the value that turns them off. */
const REFUSED_FOR_CHANNELS = {
  adaptive: `change "concurrency" with configure(), or use a file, where it works`,
  exclusiveLanes: ON_A_FILE,
  gap: `use "rate"`,
  tick: `give each task a "delay", or use a file, where it works`,
  overflow: `a full channel refuses the newcomer; "drop-oldest" works on a file`,
  history: `ended tasks are kept for the manager's "retention"`,
};

/** What only a process that runs tasks may set when it opens a channel. */
const FOR_WORKERS = [
  "concurrency",
  "rate",
  "localConcurrency",
  "abortGrace",
  "keepFailed",
  "keepResult",
  "batch",
  ...(["groupConcurrency", "groupRate", "groupCapacity", "limits", "breaker", "capacity"] as const),
] as const;

const checkLocal = check.fields<Partial<Settings>>({
  ...(Object.fromEntries(
    Object.keys(core.DEFAULT_SETTINGS).map((key) => [key, check.anything]),
  ) as check.Checks<core.Settings>),
  localConcurrency: (value, name) => (value === 0 ? 0 : check.countOrInfinity(value, name)),
});

export function checkChannelOptions(options: unknown, name?: string): Partial<Settings> {
  const { localConcurrency, ...rest } = checkLocal(options, name);
  const checked = core.checkChannelOptions(rest, name);
  for (const [key, instead] of Object.entries(REFUSED_FOR_CHANNELS)) {
    const [given, off] = [checked, core.DEFAULT_SETTINGS].map((all) => all[key as "gap"]);
    if (given !== undefined && !isDeepStrictEqual(given, off)) throw unsupported(key, instead);
  }
  refuseNoWait(checked);
  if (checked.asyncContext)
    throw unsupported(
      "asyncContext",
      `a context can't leave its process; pass what it holds as "meta"`,
    );
  return localConcurrency === undefined ? checked : { ...checked, localConcurrency };
}

/** A new channel's settings. One that only adds takes nothing from the manager's defaults. */
export function settingsFor(defaults: OwnSettings, options: Partial<Settings>): OwnSettings {
  if (options.handler !== undefined) return checkPairs(layOver(defaults, options));
  const misplaced = FOR_WORKERS.find((key) => key in options);
  if (misplaced !== undefined) throw needsHandler(misplaced);
  refuseRetryFunctions(options.retry);
  return layOver(ADDER_DEFAULTS, options);
}

function layOver(base: OwnSettings, options: Partial<Settings> = {}): OwnSettings {
  return {
    ...base,
    ...options,
    ...core.completeRetry(options, base),
    setsKeepFailed: base.setsKeepFailed === true || "keepFailed" in options,
    setsPaused: base.setsPaused === true || "paused" in options,
  };
}

function checkPairs(settings: OwnSettings): OwnSettings {
  core.combine(settings, {});
  return settings;
}

/** For `configure` in a process that only adds: the workers would never be given them. */
export function refuseWorkersFunctions(options: Partial<Settings>): void {
  const { groupConcurrency, groupRate, groupCapacity, breaker } = options;
  const candidates = { groupConcurrency, groupRate, groupCapacity, "breaker.when": breaker?.when };
  const [name] = Object.entries(candidates).find(([, value]) => typeof value === "function") ?? [];
  if (name !== undefined) throw needsHandler(name);
}

function refuseNoWait({ waitTimeout }: { waitTimeout?: number | undefined }): void {
  if (waitTimeout === 0)
    throw check.unexpected("waitTimeout", "milliseconds above 0 on Redis; 0 works on a file", 0);
}

export function checkTaskOptions(given: unknown, limits: core.Settings): CheckedTaskOptions {
  if (given === undefined) return {};
  const options = checkTaskFields(given);
  refuseNoWait(options);
  checkKeys(options);
  refuseRetryFunctions(options.retry);
  return checkTaskPairs(options, limits);
}

export const checkDestroyOptions = check.fields<{ force?: boolean }>({ force: check.boolean });

export const ADDER_DEFAULTS: Settings = {
  ...STORED_DEFAULTS,
  asyncContext: false,
  localConcurrency: Infinity,
};

const checkManager = check.fields<Partial<ManagerSettings>>({
  ...ADDRESS_CHECKS,
  prefix: (text, name) => {
    if (!text) throw check.unexpected(name, "a string that isn't empty", text);
    return checkName(text, name);
  },
  defaults: checkChannelOptions,
  requestTimeout: check.timeBetween(1, 1e9),
  retention: check.timeBetween(1, 1e12),
  maxPayload: check.count,
  lockDuration: check.timeBetween(100, 1e9),
  maxStalls: check.countOrZero,
});

export function checkManagerOptions(given: unknown): ManagerSettings {
  if (typeof given === "string") throw new ConfigError(`Expected "options" to be { url }`);
  const options = checkManager(given);
  checkAddress(options);
  const { prefix = "channelq", cluster } = options;
  return {
    requestTimeout: 5000,
    retention: 3_600_000,
    maxPayload: 2 ** 20,
    lockDuration: 10_000,
    maxStalls: 10,
    ...options,
    prefix: cluster === undefined ? prefix : withHashTag(prefix),
    defaults: layOver(ADDER_DEFAULTS, options.defaults),
  };
}
