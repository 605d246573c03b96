import type { Page } from "../api/listing.js";
import type { TaskState } from "../api/task.js";
import { first } from "../collections/first.js";
import { cursorOf, onlyGroup, partsOf, type Query } from "../options/listing.js";
import { ChannelPolicy } from "../policy/channel-policy.js";
import { History } from "../policy/history.js";
import type { Policy } from "../scheduler/policy.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import type { TaskRecord } from "../task/record.js";
import { Reading, type Head } from "./reading.js";

const MOST_READINGS = 16;

/** Where a page of live tasks ended: an index, and the serials of the tasks before it and at it. */
type Bookmark = [index: number, before: number, at: number];

/** `list`. It has no hook, and so costs a task nothing. */
export class Listing extends ChannelPolicy<Scheduler> implements Policy {
  declare readonly pauses?: undefined;
  /** The latest first. They are weak, since nothing says when a caller has read enough. */
  #readings: WeakRef<Reading>[] = [];

  page(query: Query): Page<TaskRecord> {
    const head = this.#headOf(query.state);
    return onlyGroup(head === undefined ? this.#ended(query) : this.#live(query, head), query);
  }

  #headOf(state: TaskState): Head | undefined {
    const { scheduler } = this;
    if (state === "waiting") return (count) => scheduler.backlog.firstWaiting(count);
    if (state === "delayed") return (count) => scheduler.backlog.firstDelayed(count);
    if (state === "running") return (count) => first(count, scheduler.runningTasks());
    return undefined;
  }

  #ended(query: Query): Page<TaskRecord> {
    const { state, limit } = query;
    const [number, id] = partsOf(query, /^(\d+)_(.+)$/s) ?? [];
    const from = id === undefined ? undefined : { id, number: Number(number) };
    const tasks: TaskRecord[] = [];
    let kept = this.scheduler.policies.find(History)?.newest(state, from);
    for (; kept !== undefined && tasks.length < limit; kept = kept.previous) tasks.push(kept.task);
    // It names the first task that wasn't listed, since callers rerun or forget those that were.
    return { tasks, next: kept && cursorOf(state, kept.number, kept.id) };
  }

  #live(query: Query, head: Head): Page<TaskRecord> {
    const { state, limit } = query;
    const bookmark = partsOf(query, /^(\d+)_(\d+)_(\d+)$/)?.map(Number) as Bookmark | undefined;
    const known = bookmark && this.#readingOf(state, bookmark);
    const reading = known ?? new Reading(state, head);
    const from = bookmark === undefined ? 0 : known ? bookmark[0] : placeIn(reading, bookmark);
    const tasks: TaskRecord[] = [];
    for (let index = from; ; index++) {
      if (index >= reading.tasks.length) reading.reach(index + limit + 1);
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
    return this.#readings.map((held) => held.deref()).find((reading) => reading && fits(reading));
  }

  #remember(reading: Reading): void {
    const others = this.#readings.filter((held) => held.deref() !== reading);
    this.#readings = [new WeakRef(reading), ...others].slice(0, MOST_READINGS);
  }
}

/** In a new reading. Where both tasks have left, most likely so have all before them. */
function placeIn(reading: Reading, [index, before, at]: Bookmark): number {
  reading.reach(2 * index + 1);
  return reading.indexOf(before) + 1 || Math.max(reading.indexOf(at), 0);
}
