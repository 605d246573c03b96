/**
 * What the model knows, over all the processes of one run. It reads their records once they are
 * known to be committed, at the same time of the fake clock as they were made.
 */
import { inspect, isDeepStrictEqual } from "node:util";
import { omit } from "../../model/ledger.js";
import { Meter } from "../../model/meter.js";
import { ask } from "../../model/plans.js";

/** The wall clock: the monotonic one starts anew with each process. */
export const now = () => Date.now();

export const EPOCH = 1_800_000_000_000;

/** No rate of a program remembers a start for longer. */
const LONGEST_MEMORY = 200;

export const show = (value) => inspect(value, { depth: 6, breakLength: Infinity, compact: true });

export class Ledger {
  entries = [];
  /** The calls that are not answered yet, in this process. */
  requests = [];
  /** Results that a pipe has taken and not handed over. */
  handovers = [];
  /** Results that wait in the file for a pipe to be declared. */
  stranded = [];
  /** How many results functions have returned. */
  returns = 0;
  /** Checks to run at the next rest. */
  pending = [];
  /** The ids that `cancel` was called with since the last rest, and the `clear` calls. */
  doomed = [];
  clearings = [];
  /** The runs whose functions have returned since the last rest. */
  justReturned = [];
  isClosing = false;
  openings = 0;
  trace = [];

  constructor({ channels, limits, settings }) {
    this.settings = settings;
    this.lines = channels.map((options, index) => new Line("ABC"[index], options));
    this.limits = new Map(
      Object.entries(limits).map(([name, options]) => [name, new Limit(name, options)]),
    );
  }

  get live() {
    return this.entries.filter(({ isLive }) => isLive);
  }

  line(name) {
    return this.lines.find((line) => line.name === name);
  }

  /** The latest task with this id. */
  entry(id) {
    return this.entries.findLast((entry) => entry.id === id);
  }

  limitsOf(line) {
    return (line.options.limits ?? []).map((name) => this.limits.get(name));
  }

  note(text) {
    this.trace.push(`${now() - EPOCH} ms: ${text}`);
  }

  require(isTrue, rule, subject = undefined) {
    if (!isTrue) throw new Error(`Broken${subject ? ` by ${subject.name}` : ""}: ${rule}`);
  }
}

/** A channel, a group or a shared limit. */
class Gate {
  pausedUntil = -Infinity;
  /** Whether it has been resumed since the code last began a pause. */
  wasResumed = false;
  meter = new Meter();
  /** The options as this process gave them, as the file has them declared, and as `configure` changed them. */
  code = {};
  declared = {};
  configured = {};
  #retunedAt = -Infinity;

  constructor(name) {
    this.name = name;
  }

  /** A file keeps a start for as long as the rate that it was made under counts it. */
  get hasNewRate() {
    return this.#retunedAt + LONGEST_MEMORY > now();
  }

  setRate(rate = [], mayForget = false) {
    const { rates } = this.meter;
    if (rates.length > 0 && !isDeepStrictEqual(rates, [rate].flat())) this.#retunedAt = now();
    this.meter.retune(rate, mayForget);
  }

  /** From now on, the starts so far may count or not. */
  doubtStarts() {
    const { rates } = this.meter;
    this.meter.retune([], true);
    this.meter.retune(rates, true);
  }

  get isPaused() {
    return this.pausedUntil > now();
  }

  pause(duration = Infinity) {
    this.pausedUntil = Math.max(this.pausedUntil, now() + duration);
  }

  resume() {
    this.pausedUntil = -Infinity;
    this.wasResumed = true;
  }
}

class Limit extends Gate {
  constructor(name, options) {
    super(name);
    this.setOptions(options);
  }

  setOptions(options) {
    this.options = options;
    this.setRate(options.rate);
  }
}

/** The model of one channel. */
class Line extends Gate {
  entries = [];
  /** Those that hold a slot. */
  attempts = [];
  groups = new Map(["a", "b", "c"].map((name) => [name, new Gate(name)]));
  pipes = [];
  /** Those that the file remembers, and this process has not declared. */
  missingPipes = [];
  /** This process's calls of `map` for results that have waited in the file. */
  lateCalls = [];
  schedules = [];
  /** The time of each schedule's latest occurrence, by its name. */
  occurrences = new Map();
  counts = { succeeded: 0, failed: 0, cancelled: 0, duplicates: 0, retries: 0 };
  /** How many starts `step` may have allowed. */
  permits = 0;
  lastFreedAt = -Infinity;
  lastFailedAt = -Infinity;
  /** Whether a call in this process has awaited one of its tasks. */
  isAwaited = false;
  /** The options that have had more than one value. */
  changed = new Set();

  constructor(name, options) {
    super(name);
    this.options = options;
    this.setOptions(options);
  }

  get live() {
    return this.entries.filter(({ isLive }) => isLive);
  }

  get waiting() {
    return this.entries.filter(({ state }) => state === "waiting");
  }

  get isFull() {
    return this.waiting.length >= this.options.capacity;
  }

  /** Leaves `paused` to the caller. */
  setOptions(options) {
    for (const key of Object.keys({ ...this.options, ...options })) {
      if (options[key] !== this.options[key]) this.changed.add(key);
    }
    this.options = options;
    this.setRate(options.rate);
    for (const group of this.groups.values()) {
      group.setRate(this.limitsOf(group.name).groupRate, options.groupRate?.plan !== undefined);
    }
  }

  /** With `hasFault`, its plan gives no good answer, and an earlier limit may still hold. */
  limitsOf(group) {
    return ask(group === undefined ? { options: {} } : this, group);
  }

  /** Rounds a due time up to the channel's `tick`. */
  align(time) {
    const { tick } = this.options;
    return tick === undefined ? time : Math.ceil(time / tick) * tick;
  }
}

/** The model of one accepted task. */
export class Entry {
  /** "waiting" covers delayed tasks too. */
  state = "waiting";
  /** The number of its latest attempt. */
  attempt = 0;
  /** Its latest start. */
  run;
  /** Whether its latest start is to be repeated. */
  isInterrupted = false;
  stalls = 0;
  /** The task whose cancellation cancels it, and the attempt whose end does. */
  ancestor;
  owner;
  /** The runs that have taken the owner's place after an interruption. */
  heirs = [];
  /** The tasks that await it. */
  awaiters = [];
  /** The attempts that have asked for it as a subtask. */
  awaitingRuns = [];
  /** The calls that made or joined it in this process. */
  callers = [];
  /** The names of the schedules whose occurrences made or joined it. */
  schedules = new Set();

  constructor(line, id, { label, data, options, given }) {
    Object.assign(this, { line, id, label, data, given, on: line.name, name: `${label} (${id})` });
    this.options = omit(options, ["signal"]);
    this.group = options.group;
    this.cost = options.cost ?? 1;
    this.slots = options.slots ?? 1;
    this.addedAt = now();
  }

  get isLive() {
    return this.state === "waiting" || this.state === "running";
  }

  /** The tasks that await it, however indirectly. */
  get lineage() {
    const found = new Set(this.awaiters);
    for (const entry of found) for (const awaiter of entry.awaiters) found.add(awaiter);
    return [...found];
  }
}
