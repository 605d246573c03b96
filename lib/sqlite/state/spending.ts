import { isDeepStrictEqual } from "node:util";
import type { Rate } from "../../api/options.js";
import { Allowance } from "../../core/policy/allowance.js";
import type { Start } from "../../core/policy/meters.js";
import { now } from "../../internal/time/clock.js";
import { fromPast, toEpoch } from "../journal/epoch.js";
import type { Notes, Page } from "../journal/notes.js";
import type { Serials } from "../journal/serials.js";

/** For each rate: a bucket with what it lacked at some time, or a window, whose starts are apart. */
type Meters = { rate: Rate<number>; lack?: Start | undefined }[];

/** What the rates of one channel, or of one shared limit, have spent. A key tells its rates apart. */
export class Spending {
  readonly #meters: Page<Meters>;
  /** A window may hold a million, so each is written once. */
  readonly #starts: Page<Start & { key: string }>;
  readonly #serials: Serials;

  constructor(needs: { notes: Notes; serials: Serials }, kind: "channel" | "limit", name: string) {
    this.#meters = needs.notes.page(`${kind} rates`, name);
    this.#starts = needs.notes.page(`${kind} start`, name);
    this.#serials = needs.serials;
  }

  /** Call when the allowance has recorded a start, or a correction of one. */
  note(key: string, allowance: Allowance | undefined, { at: moment, cost }: Start): void {
    if (allowance === undefined || allowance.rates.length === 0 || cost === 0) return;
    this.#meters.write(key, () => ({
      value: metersOf(allowance),
      expiresAt: toEpoch(Math.max(allowance.expiresAt, now())),
    }));
    const windows = allowance.rates.filter(({ burst }) => burst === undefined);
    if (windows.length === 0) return;
    const at = toEpoch(moment);
    const expiresAt = at + Math.max(...windows.map(({ interval }) => interval));
    this.#starts.add(String(this.#serials.next()), () => ({ value: { key, at, cost }, expiresAt }));
  }

  /** By key, each under the rates that it had. */
  read(): Map<string, Allowance> {
    const allowances = new Map<string, Allowance>();
    for (const [key, meters] of this.#meters.read()) {
      const allowance = new Allowance(meters.map(({ rate }) => rate));
      for (const [index, { lack }] of meters.entries()) {
        if (lack) allowance.meters[index]?.record({ at: fromPast(lack.at), cost: lack.cost });
      }
      allowances.set(key, allowance);
    }
    // A refund is a start with a negative cost, which leaves the window with the one that it corrects.
    for (const { key, at, cost } of [...this.#starts.read().values()].sort((a, b) => a.at - b.at)) {
      for (const meter of allowances.get(key)?.meters ?? []) {
        if (meter.rate.burst === undefined) meter.record({ at: fromPast(at), cost });
      }
    }
    return allowances;
  }
}

function metersOf({ meters }: Allowance): Meters {
  const time = now();
  return meters.map(({ rate, expiresAt }) => {
    const cost = (Math.max(expiresAt - time, 0) * rate.limit) / rate.interval;
    return { rate, lack: rate.burst === undefined ? undefined : { at: toEpoch(time), cost } };
  });
}

/** What is left of it under the rates that the code now gives. */
export function under(rates: readonly Rate<number>[], stored: Allowance | undefined): Allowance {
  return stored && isDeepStrictEqual(stored.rates, rates) ? stored : new Allowance(rates, stored);
}
