import { DEFAULT_SETTINGS, type Settings } from "../../options/channel-options.js";
import { now } from "../../time/clock.js";
import { LONGEST_TIMER } from "../../time/source.js";
import { ignore } from "../../time/waiting.js";
import type { OwnSettings } from "../options/checks.js";
import { SHARED } from "../store/format.js";
import type { Store } from "../store/store.js";
import type { Status } from "../store/types.js";
import type { Events } from "./events.js";
import type { Lifetime } from "./lifetime.js";

interface Needs {
  readonly store: Store;
  readonly events: Events;
  readonly lifetime: Lifetime;
}

/** A channel's settings: this process's own, and those that hold in all as it last heard of them. */
export class Limits {
  own: OwnSettings;
  /** Kept so that the call that opened the channel can be repeated after `configure`. */
  readonly first: OwnSettings;
  /** Called when the shared settings or the pause have changed, and told if Redis has lost them. */
  readonly onChange = new Set<(areLost: boolean) => void>();
  /** The defaults, until a worker has stored its own. */
  shared: Settings = DEFAULT_SETTINGS;
  /** On the monotonic clock. */
  pausedUntil = -Infinity;
  status: Status | undefined = undefined;
  readonly #needs: Needs;
  #pauseTimer: NodeJS.Timeout | undefined = undefined;

  constructor(needs: Needs, own: OwnSettings) {
    this.own = this.first = own;
    this.#needs = needs;
  }

  get isPaused(): boolean {
    return this.pausedUntil > now();
  }

  get hasHandler(): boolean {
    return this.own.handler !== undefined;
  }

  /** Whether a worker has ever opened the channel. */
  get areStored(): boolean {
    return this.status?.order !== undefined;
  }

  /** Until a worker has stored the order, it may yet turn out to be round-robin. */
  get needsRounds(): boolean {
    return !this.areStored || this.shared.order === "round-robin";
  }

  async refresh(): Promise<void> {
    const known = this.status;
    this.apply(await this.#needs.store.ledger("status", {}), known);
  }

  async store(
    settings: Settings = this.own,
    keys: readonly (typeof SHARED)[number][] = this.#ownKeys,
  ): Promise<void> {
    const { store } = this.#needs;
    const fields = keys.map((key): [string, string] => [
      key,
      key === "order" ? settings.order : JSON.stringify(settings[key]),
    ]);
    this.apply(await store.ledger("configure", Object.fromEntries(fields)));
    await Promise.all([store.jobs.nudge(), keys.includes("keepFailed") && this.#trimFailed()]);
  }

  async pause(duration: number): Promise<void> {
    const given = duration === Infinity ? {} : { duration: Math.ceil(duration) };
    this.apply(await this.#needs.store.ledger("pause", given));
  }

  async resume(): Promise<void> {
    this.apply(await this.#needs.store.ledger("resume", {}));
  }

  /**
   * An older status is ignored, unless it was asked for when the present one was already `known`:
   * then Redis has lost its latest writes.
   */
  apply(status: Status, known?: Status): void {
    const before = this.status;
    const isOlder = before !== undefined && status.version < before.version;
    if (isOlder && known?.version !== before.version) return;
    this.status = status;
    const { pausedFor, version } = status;
    this.pausedUntil = pausedFor === 0 ? -Infinity : pausedFor < 0 ? Infinity : now() + pausedFor;
    this.stop();
    if (pausedFor > 0 && !this.#needs.lifetime.isClosed) {
      const look = (): void => void this.refresh().catch(ignore);
      this.#pauseTimer = setTimeout(look, Math.min(pausedFor, LONGEST_TIMER)).unref();
    }
    if (version !== before?.version) {
      this.shared = settingsOf(status);
      const areLost = before?.order !== undefined && !this.areStored;
      for (const callback of this.onChange) callback(areLost);
    }
    if (before === undefined || (before.pausedFor === 0) === (pausedFor === 0)) return;
    this.#needs.events.emit(pausedFor === 0 ? "resume" : "pause");
  }

  stop(): void {
    clearTimeout(this.#pauseTimer);
  }

  get #ownKeys(): readonly (typeof SHARED)[number][] {
    const { setsKeepFailed, keepFailed } = this.own;
    return SHARED.filter((key) => key !== "keepFailed" || setsKeepFailed || keepFailed > 0);
  }

  async #trimFailed(): Promise<void> {
    while (!(await this.#needs.store.ledger("trim", {})).isDone);
  }
}

function settingsOf(status: Status): Settings {
  const fields = SHARED.map((key): [string, unknown] => {
    const text = status[key];
    if (text === undefined) return [key, DEFAULT_SETTINGS[key]];
    // JSON has null for Infinity.
    return [key, key === "order" ? text : ((JSON.parse(text) as unknown) ?? Infinity)];
  });
  return { ...DEFAULT_SETTINGS, ...Object.fromEntries(fields) };
}
