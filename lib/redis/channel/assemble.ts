import { EventEmitter } from "eventemitter3";
import type { CloseOptions } from "../../api/options.js";
import { about, ChannelClosedError, QueueError } from "../../errors.js";
import type { Hub } from "./hub.js";
import { settingsFor, type Settings } from "../options/checks.js";
import { Store } from "../store/store.js";
import { Worker } from "../work/worker.js";
import { Activity } from "./activity.js";
import { Closing } from "./closing.js";
import { cancel } from "../tasks/endings.js";
import { Events } from "../tasks/events.js";
import { Heartbeat } from "./heartbeat.js";
import { Intake } from "../tasks/intake.js";
import { Limits, SHARED } from "../tasks/limits.js";
import { Pipes } from "../tasks/pipes.js";
import type { TaskView } from "../tasks/view.js";
import { Tracker } from "../tasks/tracker.js";

/** The parts of one channel in this process. */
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
  readonly heartbeat: Heartbeat;
  readonly worker: Worker | undefined;
  settings: Settings;
  isClosed = false;
  #opening: Promise<void> | undefined = undefined;
  #pauseOnOpening: number;
  readonly #emitter: object;

  constructor(name: string, hub: Hub, settings: Settings, emitter: object, pauseFor: number) {
    this.name = name;
    this.hub = hub;
    this.settings = settings;
    this.#pauseOnOpening = pauseFor;
    this.#emitter = emitter;
    this.events = new Events(emitter, hub.manager);
    this.store = new Store(hub, name);
    this.heartbeat = new Heartbeat(this);
    this.worker = settings.handler && new Worker(this);
    this.opened().catch((error: unknown) => {
      this.warn(error);
      this.heartbeat.beatWithin(0);
    });
    this.worker?.start();
  }

  /** For trouble that no caller hears of. Of those with one `cause`, only some are told. */
  readonly warn = (error: unknown, cause?: string): void => {
    if (!this.hub.connection.isClosed) this.hub.warnings.tell(error, this.#emitter, cause);
  };

  /** Milliseconds since the epoch, by Redis's clock. */
  get time(): number {
    return this.hub.connection.clock.now();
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
    this.heartbeat.stop();
    this.limits.stop();
    this.tracker.close(new ChannelClosedError(this.name));
    this.store.close();
  }

  async #open(): Promise<void> {
    const { store, limits, tracker, activity } = this;
    await store.notices.listen((notice) => {
      activity.stir();
      if ("key" in notice) tracker.apply(notice);
      else limits.apply(notice);
    });
    if ((await store.ledger("inspect", {})).isForeign) throw foreign(this);
    if (this.#pauseOnOpening > 0) await limits.pause(this.#pauseOnOpening);
    this.#pauseOnOpening = 0;
    if (this.worker !== undefined) await limits.store(this.settings, SHARED);
    const { lapsesIn } = await activity.look();
    if (this.worker !== undefined && lapsesIn !== undefined) this.heartbeat.beatWithin(lapsesIn);
  }
}

function foreign({ name, store }: Parts): QueueError {
  const whose = `The queue ${JSON.stringify(store.queue.qualifiedName)} is a plain BullMQ one, and isn't channelq's`;
  const message = `${whose}, so it is left alone. Use another name or "prefix"`;
  return about(new QueueError("ERR_QUEUE_FOREIGN", message), { channel: name });
}
