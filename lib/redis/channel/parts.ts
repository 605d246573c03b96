import { EventEmitter } from "eventemitter3";
import { ChannelClosedError } from "../../errors.js";
import type { CloseOptions } from "../../options/types.js";
import type { Hub } from "../hub.js";
import { settingsFor, type Settings } from "../options.js";
import { Store } from "../store/store.js";
import { Worker } from "../work/worker.js";
import { Activity } from "./activity.js";
import { Closing } from "./closing.js";
import { cancel } from "./ending.js";
import { Events } from "./events.js";
import { Intake } from "./intake.js";
import { Limits, SHARED } from "./limits.js";
import { Pipes } from "./pipes.js";
import type { TaskView } from "./task.js";
import { Tracker } from "./tracker.js";

const TICK = 100;
const TICKS_PER_SWEEP = 10;

/** The parts of one channel in this process, and the heartbeat that keeps them true to Redis. */
export class Parts {
  readonly name: string;
  readonly hub: Hub;
  readonly store: Store;
  readonly events: Events;
  readonly limits: Limits = new Limits(this);
  readonly tracker: Tracker = new Tracker(this);
  readonly intake: Intake = new Intake(this);
  readonly pipes: Pipes = new Pipes(this);
  readonly activity: Activity = new Activity(this);
  readonly closing: Closing = new Closing(this);
  readonly worker: Worker | undefined;
  settings: Settings;
  isClosed = false;
  #opening: Promise<void> | undefined = undefined;
  #pauseOnOpening: number;
  readonly #heartbeat = setInterval(() => void this.#beat(), TICK).unref();
  #ticks = 0;
  #isBeating = false;
  /** Notices may have been missed, and catching up has failed. */
  #isBehind = false;

  constructor(name: string, hub: Hub, settings: Settings, emitter: object, pauseFor: number) {
    this.name = name;
    this.hub = hub;
    this.settings = settings;
    this.#pauseOnOpening = pauseFor;
    this.events = new Events(emitter, hub.manager);
    this.store = new Store(hub.connection, hub.settings, hub.origin, name);
    this.worker = settings.handler && new Worker(this);
    hub.connection.onReconnect.add(this.#catchUp);
    this.opened().catch(hub.warn);
    this.worker?.start();
  }

  /** Resolves once it hears notices and knows the limits. After a failure it tries again. */
  opened(): Promise<void> {
    return (this.#opening ??= this.#open().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  /** Lets a verb see the tasks that this process added before it. */
  async caughtUp(): Promise<void> {
    await Promise.all([this.opened(), this.intake.settled()]);
  }

  async find(id: string): Promise<TaskView | undefined> {
    const [added] = await Promise.all([this.intake.underWay(id), this.opened()]);
    const key = added?.key ?? (await this.store.keyOf(id));
    return key === undefined ? undefined : this.tracker.load(key);
  }

  cancel(task: TaskView, reason: unknown): Promise<boolean> {
    return cancel(this, task, reason);
  }

  /** Uses another channel, which this manager need not have opened. */
  async borrow(name: string, use: (parts: Parts) => Promise<void>): Promise<void> {
    const { hub } = this;
    const opened = hub.channels.get(name);
    if (opened !== undefined) return use(opened);
    const parts = new Parts(name, hub, settingsFor(this.settings, {}), new EventEmitter(), 0);
    await use(parts).finally(() => {
      parts.#dispose();
    });
  }

  close(options: CloseOptions): Promise<TaskView[]> {
    this.isClosed = true;
    return this.closing.close(options);
  }

  /** The last step of closing. */
  shut(): void {
    this.#dispose();
    this.events.emit("close");
  }

  #dispose(): void {
    this.isClosed = true;
    clearInterval(this.#heartbeat);
    this.hub.connection.onReconnect.delete(this.#catchUp);
    this.limits.stop();
    this.tracker.close(new ChannelClosedError(this.name));
    this.store.close();
  }

  async #open(): Promise<void> {
    const { store, limits, tracker } = this;
    await store.notices.listen((notice) => {
      if ("key" in notice) tracker.apply(notice);
      else limits.apply(notice);
    });
    if (this.#pauseOnOpening > 0) await limits.pause(this.#pauseOnOpening);
    this.#pauseOnOpening = 0;
    if (this.worker !== undefined) await limits.store(this.settings, SHARED);
    await this.activity.look();
  }

  readonly #catchUp = (): void => {
    this.#isBehind = false;
    this.tracker.sweepAll().catch(() => (this.#isBehind = true));
  };

  async #beat(): Promise<void> {
    if (this.#isBeating) return;
    this.#isBeating = true;
    try {
      if (this.activity.isListenedTo) await this.activity.census();
      if (++this.#ticks % TICKS_PER_SWEEP === 0) await this.#sweep();
    } catch (error) {
      this.hub.warn(error);
    }
    this.#isBeating = false;
  }

  async #sweep(): Promise<void> {
    const { limits } = this;
    await this.opened();
    await Promise.all([this.activity.look(), this.tracker.sweep()]);
    if (this.#isBehind) this.#catchUp();
    if (this.worker === undefined) return;
    // Without limits, Redis has come back empty.
    await (limits.areStored ? limits.align() : limits.store(this.settings, SHARED));
  }
}
