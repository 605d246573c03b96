import { now } from "../../time/clock.js";
import { channelName } from "../store/format.js";
import { scan } from "../store/scan.js";
import { Store, type Access } from "../store/store.js";

const SCAN_EVERY = 600_000;

/**
 * Every channel under the prefix. The ledger keeps a set of them, but older releases didn't, so now
 * and then the keys are scanned too. That takes longer with more tasks, and so is not waited for.
 */
export class Directory {
  readonly #access: Access;
  readonly #stores = new Map<string, Store>();
  readonly #scanned = new Set<string>();
  #scanAt = -Infinity;
  #isClosed = false;

  constructor(access: Access) {
    this.#access = access;
  }

  /** In the order of their names. Some may have nothing stored. */
  async names(): Promise<string[]> {
    const { connection, settings } = this.#access;
    const key = `${settings.prefix}:@channels`;
    const entered = await connection.call(() => connection.client.smembers(key));
    if (now() >= this.#scanAt) {
      this.#scanAt = Infinity;
      // The requests beside it fail too, and those are told.
      void this.#scan().then(
        () => (this.#scanAt = now() + SCAN_EVERY),
        () => (this.#scanAt = -Infinity),
      );
    }
    return [...new Set([...entered.map(channelName), ...this.#scanned])].sort();
  }

  /** It holds no subscription, so there may be one for each of many channels. */
  storeOf(name: string): Store {
    let store = this.#stores.get(name);
    if (store === undefined) this.#stores.set(name, (store = new Store(this.#access, name)));
    return store;
  }

  /** It has nothing stored. */
  forget(name: string): void {
    this.#scanned.delete(name);
  }

  closeStores(isNeeded: (name: string) => boolean): void {
    for (const [name, store] of this.#stores) {
      if (isNeeded(name)) continue;
      this.#stores.delete(name);
      store.close();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.closeStores(() => false);
  }

  async #scan(): Promise<void> {
    const { connection, settings } = this.#access;
    const start = `${settings.prefix}:`;
    for await (const keys of scan(connection, start, ":meta")) {
      if (this.#isClosed) return;
      // A longer prefix's keys have a further colon.
      const queues = keys.flatMap(
        (key) => /^[\w.%-]+(?=:meta$)/.exec(key.slice(start.length)) ?? [],
      );
      for (const name of queues.map(channelName)) {
        const { isForeign } = await this.storeOf(name).ledger("inspect", {});
        if (!isForeign) this.#scanned.add(name);
      }
    }
  }
}
