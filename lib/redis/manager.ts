import type { InspectOptions } from "node:util";
import { EventEmitter } from "eventemitter3";
import type { ChannelStats, ManagerStats } from "../api/channel.js";
import type { Explanation } from "../api/explanation.js";
import type { ChannelMap } from "../api/manager.js";
import type { Key, PauseOptions } from "../api/options.js";
import { QueueError } from "../errors.js";
import { probes } from "../observe/probes.js";
import { checkPauseOptions, requireSame } from "../options/channel-options.js";
import { string } from "../options/check.js";
import { INSPECT, summary } from "../platform/printing.js";
import { now } from "../time/clock.js";
import { endedIn, isIdle } from "./channel/activity.js";
import { RedisChannel } from "./channel/channel.js";
import type { Parts } from "./channel/assemble.js";
import { Hub } from "./channel/hub.js";
import * as options from "./options/checks.js";
import { bullmq, ioredis } from "./connection/peers.js";
import { redisProbe } from "./channel/probe.js";
import type * as types from "./options/types.js";

type DataOf<Fn> = Fn extends (data: infer Data, context: never) => unknown ? Data : never;
type ResultOf<Fn> = Fn extends (...args: never[]) => infer Result ? Awaited<Result> : never;

interface Entry {
  readonly channel: RedisChannel;
  readonly firstSettings: options.Settings;
}

/** Named channels in Redis, shared with every manager that has the same server and `prefix`. */
export class RedisQueueManager<
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- no channel is declared
  Channels extends ChannelMap<Channels> = {},
> extends EventEmitter<types.RedisEvents<unknown, unknown, RedisChannel>, unknown> {
  readonly #hub: Hub;
  readonly #entries = new Map<string, Entry>();
  /** A channel opened before this moment is paused. */
  #pausedUntil = -Infinity;
  #isClosed = false;

  /** Connects in the background. The connections keep the process alive until `close`. */
  constructor(given: types.RedisManagerOptions) {
    super();
    const settings = options.checkManagerOptions(given);
    // A missing peer is reported now, before anything is connected.
    for (const load of [bullmq, ioredis]) load();
    this.#hub = new Hub(this, settings);
    probes.set(this, redisProbe(this.#hub));
  }

  /** Those that this manager has opened, in that order. */
  get channels(): RedisChannel[] {
    return Array.from(this.#entries.values(), ({ channel }) => channel);
  }

  /** Gets or opens a channel. With a handler this process works on it, and stores its limits. */
  channel<Name extends keyof Channels & string>(
    name: Name,
    options?: Partial<
      types.RedisHandlerOptions<
        DataOf<Channels[Name]>,
        ResultOf<Channels[Name]> | PromiseLike<ResultOf<Channels[Name]>>
      >
    >,
  ): RedisChannel<DataOf<Channels[Name]>, ResultOf<Channels[Name]>>;
  channel<Data, Returned, Name extends string = string>(
    name: (Name extends keyof Channels ? never : Name) | undefined,
    options: types.RedisHandlerOptions<Data, Returned>,
  ): RedisChannel<Data, Awaited<Returned>>;
  channel<Name extends string>(
    name?: Name extends keyof Channels ? never : Name,
    options?: types.RedisChannelOptions & { handler?: undefined },
  ): RedisChannel;
  channel(name: string = "default", given: unknown = {}): unknown {
    options.checkName(name, "name");
    const checked = options.checkChannelOptions(given);
    const existing = this.#entries.get(name);
    if (existing === undefined) return this.#open(name, checked);
    const { settings } = this.#hub.channels.get(name) as Parts;
    requireSame(name, checked, [settings, existing.firstSettings]);
    return existing.channel;
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  /** Closes the channel, then forgets it. What it has in Redis stays. */
  remove(name: string, given: types.RedisCloseOptions = {}): Promise<types.RedisCloseResult> {
    options.checkCloseOptions(given);
    const entry = this.#entries.get(string(name, "name"));
    if (entry === undefined) return Promise.resolve({ unfinished: [] });
    return entry.channel.close(given).finally(() => {
      if (this.#entries.get(name) !== entry) return;
      this.#entries.delete(name);
      this.#hub.channels.delete(name);
    });
  }

  /** A task of any channel that this manager has opened: live, or ended within the `retention`. */
  get(id: Key): Promise<types.RedisTask | undefined> {
    options.checkId(id);
    return this.#each((channel) => channel.get(id)).then((tasks) => tasks.find(Boolean));
  }

  /** Why a waiting task is not running; undefined for any other. */
  explain(id: Key): Promise<Explanation | undefined> {
    options.checkId(id);
    return this.#each((channel) => channel.explain(id)).then((answers) => answers.find(Boolean));
  }

  /** Resolves with whether it ended a task. */
  cancel(id: Key, reason?: unknown): Promise<boolean> {
    return this.get(id).then((task) => task?.cancel(reason) ?? false);
  }

  /** Pauses its channels in every process, and those that it opens before the pause ends. */
  pause(given: PauseOptions = {}): Promise<void> {
    const { for: duration = Infinity } = checkPauseOptions(given);
    this.#pausedUntil = Math.max(this.#pausedUntil, now() + duration);
    return this.#each((channel) => channel.pause(given)).then(() => undefined);
  }

  async resume(): Promise<void> {
    this.#pausedUntil = -Infinity;
    await this.#each((channel) => channel.resume());
  }

  /** Resolves when its channels are all idle, and never between two hops of a pipe or follow-up. */
  async onIdle(): Promise<void> {
    // A channel that was idle twice, with no task ended in between, was idle all that while.
    for (let before = ""; ;) {
      const idle = Array.from(this.#hub.channels.values(), ({ activity }) =>
        activity.until(isIdle),
      );
      const ended = JSON.stringify((await Promise.all(idle)).map(endedIn));
      if (ended === before) return;
      before = ended;
    }
  }

  /** Resolves when each of its channels has had no slot taken, in any process. Pause first. */
  async onNoneRunning(): Promise<void> {
    await this.#each((channel) => channel.onNoneRunning());
  }

  /** Totals, and the figures of each channel, over all processes. */
  async stats(): Promise<ManagerStats> {
    const byName = await this.#each(async (each) => [each.name, await each.stats()] as const);
    const total = (key: keyof ChannelStats): number =>
      byName.reduce((sum, [, stats]) => sum + stats[key], 0);
    return {
      ...{ waiting: total("waiting"), running: total("running"), succeeded: total("succeeded") },
      ...{ failed: total("failed"), cancelled: total("cancelled") },
      ...{ duplicates: total("duplicates"), retries: total("retries") },
      channels: Object.fromEntries(byName),
    };
  }

  /** Closes its channels, then the connections. Waiting tasks stay in Redis. */
  close(given: types.RedisCloseOptions = {}): Promise<types.RedisCloseResult> {
    options.checkCloseOptions(given);
    this.#isClosed = true;
    return this.#each((channel) => channel.close(given)).then((results) => {
      this.#hub.connection.close();
      return { unfinished: results.flatMap(({ unfinished }) => unfinished) };
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  /** @internal */
  [INSPECT](depth: number | null, inspectOptions: InspectOptions): string {
    const { connection, settings } = this.#hub;
    const fields = {
      redis: connection.endpoint.name,
      prefix: settings.prefix,
      channels: this.channels,
    };
    return summary("RedisQueueManager", fields, depth, inspectOptions);
  }

  #each<Answer>(ask: (channel: RedisChannel) => Promise<Answer>): Promise<Answer[]> {
    return Promise.all(this.channels.map(ask));
  }

  #open(name: string, checked: Partial<options.Settings>): RedisChannel {
    const settings = options.settingsFor(this.#hub.settings.defaults, checked);
    if (this.#isClosed) throw new QueueError("ERR_QUEUE_CLOSED", "The manager is closed");
    const pauseFor = settings.paused ? Infinity : this.#pausedUntil - now();
    const channel = new RedisChannel(name, this.#hub, settings, pauseFor);
    this.#entries.set(name, { channel, firstSettings: settings });
    return channel;
  }
}
