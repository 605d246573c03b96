import { cursorOf, onlyGroup, partsOf, type Query } from "../../api/checks/listing.js";
import type { Page } from "../../api/listing.js";
import type { TaskState } from "../../api/task.js";
import { now } from "../../internal/time/clock.js";
import type { Deadline } from "../../internal/time/deadlines.js";
import { ChannelPolicy } from "../policy/channel-policy.js";
import { History } from "../policy/history.js";
import type { Policy } from "../scheduler/policy.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import type { TaskRecord } from "../task/record.js";
import { Reading } from "./reading.js";

const MOST_READINGS = 16;
/** Nothing says when a caller has read enough, and a reading holds tasks that have ended since. */
const READINGS_KEPT_FOR = 60_000;

/** Where a page of live tasks ended: an index, and the serials of the tasks before it and at it. */
type Bookmark = [index: number, before: number, at: number];

/** `list`. */
export class Listing extends ChannelPolicy<Scheduler> implements Policy {
  #readings: Reading[] = [];
  #expiry: Deadline | undefined = undefined;

  page(query: Query): Page<TaskRecord> {
    const { state } = query;
    if (state === "delayed") return onlyGroup(this.#delayed(query), query);
    if (state === "suspended") return onlyGroup(this.#suspended(query), query);
    const isLive = state === "waiting" || state === "running";
    return onlyGroup(isLive ? this.#live(query) : this.#ended(query), query);
  }

  left(): void {
    const { backlog, slotsTaken } = this.scheduler;
    if (this.#expiry !== undefined && backlog.size + slotsTaken === 0) this.#dropReadings();
  }

  released(): void {
    this.left();
  }

  #delayed(query: Query): Page<TaskRecord> {
    const { state, limit } = query;
    const [at, serial = 0] =
      partsOf(query, /^(\d+(?:\.\d+)?(?:e[+-]\d+)?)_(\d+)$/)?.map(Number) ?? [];
    const tasks = this.scheduler.backlog.delayed(at === undefined ? at : { at, serial }, limit + 1);
    const due = tasks.splice(limit)[0]?.details.due;
    return { tasks, next: due && cursorOf(state, due.at, due.serial) };
  }

  #suspended(query: Query): Page<TaskRecord> {
    const { state, limit } = query;
    const [time, serial] = partsOf(query, /^(\d*)_(\d+)$/) ?? [];
    const place = { until: time ? Number(time) : undefined, serial: Number(serial) };
    const tasks = this.scheduler.suspensions.list(serial ? place : undefined, limit + 1);
    const [next] = tasks.splice(limit);
    return { tasks, next: next && cursorOf(state, next.suspension?.until ?? "", next.serial) };
  }

  #ended(query: Query): Page<TaskRecord> {
    const { state, limit } = query;
    const from = Number(partsOf(query, /^(\d+)$/)?.[0] ?? Infinity);
    const kept = this.scheduler.policies.find(History)?.newest(state, from, limit + 1) ?? [];
    const [next] = kept.splice(limit);
    return { tasks: kept.map(({ task }) => task), next: next && cursorOf(state, next.number) };
  }

  #live(query: Query): Page<TaskRecord> {
    const { state, limit } = query;
    const bookmark = partsOf(query, /^(\d+)_(\d+)_(\d+)$/)?.map(Number) as Bookmark | undefined;
    const known = bookmark && this.#readingOf(state, bookmark);
    const reading = known ?? new Reading(state, this.scheduler);
    const from = bookmark === undefined ? 0 : known ? bookmark[0] : placeIn(reading, bookmark);
    const tasks: TaskRecord[] = [];
    for (let index = from; ; index++) {
      if (index >= reading.tasks.length) reading.reach(index + limit - tasks.length + 1);
      const task = reading.tasks[index];
      if (task === undefined) return { tasks, next: undefined };
      if (task.state !== state) continue;
      if (tasks.length === limit) {
        this.#remember(reading);
        const before = reading.tasks[index - 1] as TaskRecord;
        return { tasks, next: cursorOf(state, index, before.serial, task.serial) };
      }
      tasks.push(task);
    }
  }

  #readingOf(state: TaskState, [index, before, at]: Bookmark): Reading | undefined {
    const fits = ({ state: own, tasks }: Reading): boolean =>
      own === state && tasks[index - 1]?.serial === before && tasks[index]?.serial === at;
    return this.#readings.find(fits);
  }

  #remember(reading: Reading): void {
    const { deadlines } = this.scheduler;
    const time = now();
    const others = this.#readings.filter((other) => other !== reading && other.keptUntil > time);
    // The longest stay, since they would cost the most to read again.
    others.sort((a, b) => b.tasks.length - a.tasks.length);
    this.#readings = [reading, ...others].slice(0, MOST_READINGS);
    reading.keptUntil = time + READINGS_KEPT_FOR;
    const earlier = this.#expiry;
    this.#expiry = deadlines.set(reading.keptUntil, this.#dropReadings, undefined);
    deadlines.unref(this.#expiry);
    deadlines.clear(earlier);
  }

  readonly #dropReadings = (): void => {
    this.scheduler.deadlines.clear(this.#expiry);
    this.#expiry = undefined;
    this.#readings = [];
  };
}

/** In a new reading. Where both tasks have left, most likely so have all before them. */
function placeIn(reading: Reading, [index, before, at]: Bookmark): number {
  reading.reach(2 * index + 1);
  return reading.indexOf(before) + 1 || Math.max(reading.indexOf(at), 0);
}
