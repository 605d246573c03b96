import type { Rate } from "../../api/options.js";
import { DEFAULT_SETTINGS, type Settings } from "../../options/channel-options.js";
import { now } from "../../time/clock.js";
import { LONGEST_TIMER } from "../../time/source.js";
import { fromJson } from "../../stored/values.js";
import type { Status } from "../store/types.js";
import { ignore } from "../../platform/waiting.js";
import type { Parts } from "../channel/assemble.js";

export const SHARED = ["concurrency", "order", "rate", "waitTimeout"] as const;

/** The limits and the pause that hold in every process, as this one last heard of them. */
export class Limits {
  /** The defaults, until a worker has stored its own. */
  settings: Settings = DEFAULT_SETTINGS;
  /** On the monotonic clock. */
  pausedUntil = -Infinity;
  status: Status | undefined = undefined;
  readonly #parts: Parts;
  #pauseTimer: NodeJS.Timeout | undefined = undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get isPaused(): boolean {
    return this.pausedUntil > now();
  }

  /** Whether a worker has ever opened the channel. */
  get areStored(): boolean {
    return this.status?.order !== undefined;
  }

  /** Until a worker has stored the order, it may yet turn out to be round-robin. */
  get needsRounds(): boolean {
    return !this.areStored || this.settings.order === "round-robin";
  }

  async refresh(): Promise<void> {
    const known = this.status;
    this.apply(await this.#parts.store.ledger("status", {}), known);
  }

  async store(settings: Settings, keys: readonly (typeof SHARED)[number][]): Promise<void> {
    const { store } = this.#parts;
    const fields = keys.map((key): [string, string] => [
      key,
      key === "order" ? settings.order : JSON.stringify(settings[key]),
    ]);
    this.apply(await store.ledger("configure", Object.fromEntries(fields)));
    await store.nudge();
  }

  async pause(duration: number): Promise<void> {
    const given = duration === Infinity ? {} : { duration: Math.ceil(duration) };
    this.apply(await this.#parts.store.ledger("pause", given));
  }

  async resume(): Promise<void> {
    this.apply(await this.#parts.store.ledger("resume", {}));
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
    if (pausedFor > 0 && !this.#parts.isClosed) {
      const look = (): void => void this.refresh().catch(ignore);
      this.#pauseTimer = setTimeout(look, Math.min(pausedFor, LONGEST_TIMER)).unref();
    }
    if (version !== before?.version) {
      this.settings = settingsOf(status);
      this.#parts.worker?.reconsider();
      // It was destroyed, or Redis has lost it.
      if (before?.order !== undefined && !this.areStored) this.#parts.heartbeat.catchUp();
    }
    if (before === undefined || (before.pausedFor === 0) === (pausedFor === 0)) return;
    this.#parts.events.emit(pausedFor === 0 ? "resume" : "pause");
  }

  stop(): void {
    clearTimeout(this.#pauseTimer);
  }
}

function settingsOf({
  concurrency = "1",
  order = "fifo",
  rate = "[]",
  waitTimeout,
}: Status): Settings {
  return {
    ...DEFAULT_SETTINGS,
    concurrency: (fromJson(concurrency) as number | null) ?? Infinity,
    order: order as Settings["order"],
    rate: fromJson(rate) as Rate[],
    waitTimeout: (fromJson(waitTimeout) as number | null | undefined) ?? Infinity,
  };
}
