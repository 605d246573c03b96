import type { Admin, ChannelAdmin, LimitSummary } from "../../observe/admin.js";
import type { ChannelSummary } from "../../observe/summaries.js";
import { endedIn, statsOf } from "../channel/activity.js";
import type { Hub } from "../channel/hub.js";
import { limitName, readSettings } from "../store/settings.js";
import { isHalted } from "../tasks/limits.js";
import { channelAdmin } from "./channel.js";
import { Directory } from "./directory.js";
import { Guests } from "./guests.js";
import { Waits } from "./waits.js";

const MOST_LIMITS = 100;

/** All channels under the prefix. Looking at one doesn't open it in the manager. */
export class RedisAdmin implements Admin {
  readonly #hub: Hub;
  readonly #opened: () => Promise<ChannelSummary[]>;
  readonly #directory: Directory;
  readonly #guests: Guests;
  readonly #waits: Waits;
  /** By channel, as of the last look. */
  #limitsUsed = new Map<string, readonly string[]>();

  constructor(hub: Hub, opened: () => Promise<ChannelSummary[]>) {
    this.#hub = hub;
    this.#opened = opened;
    this.#directory = new Directory(hub);
    this.#guests = new Guests(hub);
    this.#waits = new Waits(this.#directory);
  }

  async channels(): Promise<ChannelSummary[]> {
    this.#guests.dismissIdle();
    const [opened, stored] = await Promise.all([this.#opened(), this.#directory.names()]);
    const limitsUsed = new Map(
      opened.map(({ name }) => [name, this.#hub.channels.get(name)?.limits.shared.limits ?? []]),
    );
    const summarize = async (name: string): Promise<ChannelSummary[]> => {
      const census = await this.#directory.storeOf(name).ledger("census", {});
      const { status } = census;
      if (status.version + census.jobs + endedIn(census) === 0) {
        this.#directory.forget(name);
        return [];
      }
      const { concurrency, limits } = readSettings(status);
      limitsUsed.set(name, limits);
      const state = { isPaused: isHalted(status), isClosed: false };
      return [{ name, ...statsOf(census), concurrency, ...state, pipesTo: [] }];
    };
    const others = await Promise.all(stored.filter((name) => !limitsUsed.has(name)).map(summarize));
    this.#limitsUsed = limitsUsed;
    const entered = new Set(stored);
    this.#directory.closeStores((name) => limitsUsed.has(name) || entered.has(name));
    return [...opened, ...others.flat()];
  }

  channel(name: string): ChannelAdmin {
    return channelAdmin(this.#directory.storeOf(name), this.#guests);
  }

  limits(channel: string | undefined): Promise<LimitSummary[]> {
    const { limits } = this.#hub;
    const used = [...this.#limitsUsed].flatMap(([name, each]) =>
      name === (channel ?? name) ? each : [],
    );
    const names = new Set(channel === undefined ? [...limits.names, ...used] : used);
    const summarize = async (name: string): Promise<LimitSummary> => {
      const step = { name: limitName(name) };
      const { concurrency, rate, available, ...rest } = await limits.keeper.ledger("limit", step);
      return {
        ...{ name, ...rest, available: available ?? Infinity },
        concurrency: (JSON.parse(concurrency ?? "null") as number | null) ?? Infinity,
        rate: JSON.parse(rate ?? "[]") as LimitSummary["rate"],
      };
    };
    return Promise.all([...names].slice(0, MOST_LIMITS).map(summarize));
  }

  waits(channels: readonly ChannelSummary[]): Promise<Map<string, number[]>> {
    return this.#waits.sinceLast(channels);
  }

  close(): void {
    this.#directory.close();
    this.#guests.close();
  }
}
