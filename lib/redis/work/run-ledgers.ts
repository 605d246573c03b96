import { NO_DATA } from "../../core/steps/entries.js";
import { Ledger } from "../../core/steps/ledger.js";
import { Recall } from "../../core/steps/recall.js";
import type { Queue } from "../store/queue.js";
import { readLedger, type Reading } from "../tasks/ledgers.js";
import type { Lifetime } from "../tasks/lifetime.js";
import type { Item } from "./ending.js";

interface Needs {
  readonly queue: Queue;
  readonly lifetime: Lifetime;
}

/** One ledger as a run has it, with an item whose record names it. */
export class HeldLedger extends Recall {
  constructor(
    readonly holder: Item,
    ledger: Ledger,
    items: number,
    holders: number,
  ) {
    const { attempt, record } = holder.task;
    super(ledger, attempt + (record.putBacks ?? 0), items, holders);
  }
}

/** The ledgers of one run's tasks. New entries go into the first. */
export class RunLedgers {
  readonly #needs: Needs;
  readonly #items: readonly Item[];
  #all: [HeldLedger, ...HeldLedger[]];
  #refreshing: Promise<void> = Promise.resolve();
  #isRefreshDue = false;

  /** Call `load` next, if any of the tasks has a ledger. */
  constructor(needs: Needs, items: readonly Item[]) {
    this.#needs = needs;
    this.#items = items;
    this.#all = [new HeldLedger(items[0] as Item, new Ledger(NO_DATA, 0), items.length, 0)];
  }

  get all(): readonly [HeldLedger, ...HeldLedger[]] {
    return this.#all;
  }

  async load(): Promise<void> {
    const byId = new Map<string | undefined, Item[]>();
    for (const item of this.#items) {
      const { ledger } = item.task.record;
      if (ledger !== undefined) byId.set(ledger, [...(byId.get(ledger) ?? []), item]);
    }
    const loading = Array.from(byId.values(), async (holders) => {
      const holder = holders[0] as Item;
      const reading = await this.read(holder);
      const ledger = new Ledger(reading ?? NO_DATA, reading?.time ?? 0);
      return new HeldLedger(holder, ledger, this.#items.length, holders.length);
    });
    this.#all = (await Promise.all(loading)) as [HeldLedger, ...HeldLedger[]];
  }

  read({ task }: Item, from?: number): Promise<Reading | undefined> {
    const { queue, lifetime } = this.#needs;
    return lifetime.persist(() => readLedger(queue, { key: task.key }, from));
  }

  /** Resolves when the first ledger has heard all news up to the time of this call. */
  refresh(): Promise<void> {
    if (this.#isRefreshDue) return this.#refreshing;
    this.#isRefreshDue = true;
    return (this.#refreshing = this.#refreshing.then(async () => {
      const [{ holder, ledger }] = this.#all;
      this.#isRefreshDue = false;
      const reading = await this.read(holder, ledger.heard);
      if (reading !== undefined) ledger.hear(reading.news, reading.time);
    }));
  }
}
