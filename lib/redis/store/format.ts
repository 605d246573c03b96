/** Format 4, as contributing/architecture-redis.md describes it. Later releases must read all of it. */
import { createHash, randomBytes } from "node:crypto";
import type { Rate } from "../../api/options.js";
import { FEW_CHILDREN, MOST_STEPS, WAKE_DELAY } from "../../core/steps/entries.js";
import type { Hold } from "../../core/steps/holds.js";
import type { Stamp } from "../../core/task/observers.js";
import { encodeThrown } from "../../core/values/thrown.js";

/** The script has these too. */
export const CONSTANTS = {
  FORMAT: 4,
  /** The letters of a task's values, which the script stores and passes on as they are. */
  DATA: "d",
  LABEL: "l",
  OPTIONS: "o",
  OUTCOME: "r",
  PROGRESS: "p",
  ALL_PARTS: "dlorp",
  /** A started task comes with these if it `hasDetails`, and otherwise only with its data. */
  PARTS_OF_START: "dlop",
  /** A result of up to this length goes to its task's followers, which costs less than their asking. */
  SMALL_RESULT: 8192,
  /** The consumer group of a channel's stream. */
  WORKERS: "workers",
  ORIGIN_LENGTH: 12,
  /** Begins the name of a pipe of failures. */
  FAILURE_PIPE: "failure:",
  DERIVED_KEY_LENGTH: 33,
  /** One script starts a whole batch, so this bounds that script. */
  LARGEST_BATCH: 1000,
  /** Milliseconds for which Redis remembers a manager that has gone silent. */
  MAILBOX_LIFETIME: 600_000,
  FENCE: "channelq has upgraded this channel to format 4, which this release can't use",
  MOST_STEPS,
  FEW_CHILDREN,
  WAKE_DELAY,
  DESTROYED: encodeThrown("its channel was destroyed"),
  PARENT_ENDED: encodeThrown("its parent has ended"),
} as const;

/** What the script knows of a task. Users' strings in it are escaped. Times are Redis's. */
export interface TaskRecord extends NewRecord {
  /** A ready task has none. A "held" one waits for something other than a time. */
  state?:
    | "delayed"
    | "held"
    | "inbound"
    | "running"
    | "suspended"
    | "succeeded"
    | "failed"
    | "cancelled"
    | undefined;
  addedAt: number;
  /** The end of the `delay` that it was given. */
  dueAt?: number;
  /** The end of its present delay, debounce or backoff. */
  due?: number;
  attempt?: number | undefined;
  /** How many attempts have failed. */
  failures?: number;
  /** How often it has lost its worker. */
  stalls?: number;
  startedAt?: number | undefined;
  endedAt?: number | undefined;
  timedOut?: boolean;
  /** Says what the outcome is, where that is not simply the result or the error. */
  cause?: "cancel" | "wait" | "stalls" | "cost" | "unstorable";
  /** For the cause "cost": the rates that it could never fit. */
  rates?: Rate<number>[];
  /** The id of its run, and the manager that has that, until its function has returned. */
  run?: string | undefined;
  worker?: string | undefined;
  /** The key of the first task of its batch, unless it is that task. */
  leader?: string;
  /** Its group's plan or a shared limit lets only it run. */
  isSerial?: boolean;
  /** The managers that get its events, besides the one that its key names. */
  adders?: string[];
  /** Links to the tasks that await it as a subtask, nearest first. */
  awaitedBy?: string[];
  /** Its group's plan lets only it run. */
  hasSerialGroup?: boolean;
  /** The id of its ledger, and the position there of the latest news that may wake it. */
  ledger?: string;
  news?: number;
  /** It has been suspended, and so has had its first start. */
  hasResumed?: boolean;
  /** How often a `RetryLaterError` has put it back. */
  putBacks?: number;
  /** The attempt that a migration interrupted, whose children have the older formats' keys. */
  olderAttempt?: number;
  /** An older format had its success, and some of its pipes may have had the result. */
  wasPiping?: boolean;
}

/** Has each field that a task gets on its usual way, so that its shape never changes. */
export function newRecord(addedAt: number): TaskRecord {
  return {
    addedAt,
    state: undefined,
    attempt: undefined,
    startedAt: undefined,
    endedAt: undefined,
    run: undefined,
    worker: undefined,
  };
}

/** The fields that an adding call gives. */
export interface NewRecord {
  /** The caller's own. Without one, the id is the key. */
  id?: string;
  /** As text, since JSON in Lua keeps only 14 digits of a number. */
  priority?: string;
  isFront?: boolean;
  group?: string;
  unique?: string;
  stack?: string;
  throttle?: number;
  cost?: number;
  slots?: number;
  /** -1 lifts the channel's. */
  waitTimeout?: number;
  /** Somebody will see its failure. */
  isHeard?: boolean;
  /** Somebody awaits or listens for its result, so even a large one is sent unasked. */
  wantsResult?: boolean;
  /** It has a label, options or progress. */
  hasDetails?: boolean;
  /** The size of its values, if they are large. */
  bytes?: number;
}

/** What a duplicate replaces, besides the data. `meta` is a value's text. */
export interface Label {
  name?: string | undefined;
  meta?: string | undefined;
}

/** The options that only workers read. JSON has `null` for `Infinity`. */
export interface TaskOptions {
  timeout?: number | null | undefined;
  retry?: { attempts: number | null; backoff?: number; inOrder?: boolean } | undefined;
  parentId?: string | undefined;
  stamp?: Stamp | undefined;
  /** For a child of `invoke`: what the tasks that wait for it hold. */
  holds?: Hold[] | undefined;
  /** Its data and `meta` were dropped, because Redis was full when it was cancelled in format 3. */
  isOutline?: boolean | undefined;
}

export function limitOf(stored: number | null | undefined): number | undefined {
  return stored === null ? Infinity : stored;
}

/** Over 3,000 years, and still exact in Lua's JSON when it is added to the present time. */
const LONGEST_TIME = 9e13;

/** Whole milliseconds, or -1 for `Infinity`. */
export function storedTime(time: number): number {
  return time === Infinity ? -1 : Math.min(Math.ceil(time), LONGEST_TIME);
}

/** Lua's JSON refuses a lone surrogate, which JavaScript's strings may hold. */
export function escape(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

export function unescape<Text extends string | undefined>(text: Text): Text {
  return text?.includes("\\") ? (JSON.parse(`"${text}"`) as Text) : text;
}

/** A group as the script names it. */
export function groupName(group: string): string {
  return `=${escape(group)}`;
}

export function groupOf(name: string): string {
  return unescape(name.slice(1));
}

/** A channel's name in keys, which has no ":" or space, and is never empty. */
export function queueName(channel: string): string {
  const encode = (unit: string): string => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return channel.replace(/[^\w.-]/g, encode) || "%";
}

export function channelName(queue: string): string {
  const decode = (_all: string, unit: string): string => String.fromCharCode(parseInt(unit, 16));
  return queue === "%" ? "" : queue.replace(/%([\da-f]{4})/g, decode);
}

/** A manager's name. */
export function newOrigin(): string {
  const digits = randomBytes(8).readBigUInt64BE().toString(36);
  return digits.padStart(CONSTANTS.ORIGIN_LENGTH, "0").slice(-CONSTANTS.ORIGIN_LENGTH);
}

const DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz";

/** Makes one channel's keys. Each 36 differ only in their last character, and so share a hash. */
export function keyMaker(newStem: () => string): () => string {
  let [stem, used] = ["", DIGITS.length];
  return () => {
    if (used === DIGITS.length) [stem, used] = [newStem(), 0];
    return stem + DIGITS.charAt(used++);
  };
}

/** The same for the same parts, so that a call which is made again adds nothing twice. */
export function derivedKey(parentKey: string, ...parts: unknown[]): string {
  const hash = createHash("sha256").update(JSON.stringify([parentKey, ...parts]));
  return parentKey.slice(0, 10) + hash.digest("hex").slice(0, 23);
}

/** How the script is asked for the task that users know by this id. */
export function lookUp(id: string): { id: string; key: string | undefined } {
  return { id: escape(id), key: /^[\da-z]{14,33}$/.test(id) ? id : undefined };
}
