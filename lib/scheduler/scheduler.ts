import type { ChannelStats } from "../api/channel.js";
import { handlerResources } from "../channel/handler-resources.js";
import { wireChannel } from "../channel/wiring.js";
import { List } from "../collections/list.js";
import { Announcer } from "../events/announcer.js";
import { outbox } from "../events/outbox.js";
import type { Settings } from "../options/channel-options.js";
import type { Attempt } from "../task/attempt.js";
import { newOrigin, type Origin } from "../task/origin.js";
import type { TaskRecord } from "../task/record.js";
import { Activity } from "./activity.js";
import { Backlog } from "./backlog.js";
import { Dispatcher } from "./dispatcher.js";
import type { Hub } from "./hub.js";
import { cancel } from "./lifecycle.js";
import { Policies, type Hooks } from "./policies.js";

/** The inside of one channel: its parts, and the state that they share. */
export class Scheduler {
  readonly name: string;
  readonly hub: Hub;
  settings: Settings;
  readonly events: Announcer;
  readonly policies: Policies = new Policies(this);
  readonly hooks: Hooks = this.policies.hooks;
  readonly backlog: Backlog = new Backlog(this);
  readonly dispatcher: Dispatcher = new Dispatcher(this);
  readonly activity: Activity = new Activity(this);
  readonly plainOrigin: Origin = newOrigin(this);
  /** Those that have neither returned nor been abandoned. */
  readonly attempts = new List<Attempt>();
  /** Fewer than the attempts while subtasks borrow. */
  slotsTaken = 0;
  /** The channels that pipe into this one. */
  readonly upstream = new Set<Scheduler>();
  /** Results that a pipe has yet to hand over. */
  handovers = 0;
  /** Set by `close`: first to "closing", and to "closed" when that is complete. */
  closure: "closing" | "closed" | undefined = undefined;
  readonly releaseHandler: (() => Promise<void>) | undefined;
  readonly counts = { succeeded: 0, failed: 0, cancelled: 0, duplicates: 0, retries: 0 };

  constructor(name: string, hub: Hub, settings: Settings, channel: object) {
    this.name = name;
    this.hub = hub;
    this.settings = settings;
    this.events = new Announcer(channel, hub.manager, hub.observers);
    this.releaseHandler = settings.handler && handlerResources.get(settings.handler)?.open();
    wireChannel(this.policies, settings);
    this.backlog.configured();
  }

  get isIdle(): boolean {
    return this.backlog.size === 0 && this.slotsTaken === 0 && this.handovers === 0;
  }

  get isFull(): boolean {
    return this.backlog.size >= this.settings.capacity;
  }

  get isClosed(): boolean {
    return this.closure !== undefined;
  }

  stats(): ChannelStats {
    return { waiting: this.backlog.size, running: this.slotsTaken, ...this.counts };
  }

  configure(settings: Settings): void {
    this.settings = settings;
    this.hooks.configured?.();
    wireChannel(this.policies, settings);
    this.backlog.configured();
    this.dispatcher.wake();
  }

  /** The tasks whose functions take up slots, including those that have already ended. */
  slotHolders(): TaskRecord[] {
    return [...this.attempts].flatMap((attempt) => attempt.tasks);
  }

  *runningTasks(): Generator<TaskRecord, undefined> {
    for (const attempt of this.attempts) yield* attempt.runningTasks;
  }

  /** Running tasks, then waiting ones. Nothing may change during the iteration. */
  *liveTasks(): Generator<TaskRecord, undefined> {
    yield* this.runningTasks();
    yield* this.backlog;
  }

  /** A whole state change. Returns how many tasks it ended, descendants included. */
  cancel(tasks: Iterable<TaskRecord>, reason: unknown): number {
    const { length } = cancel(tasks, reason);
    outbox.flush();
    return length;
  }

  /** Call after a change made outside the dispatch loop. */
  noteChange(): void {
    this.dispatcher.wake();
    if (this.backlog.size === 0) this.activity.review();
  }
}
