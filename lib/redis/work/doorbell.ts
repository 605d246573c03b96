import type { Parts } from "../channel/assemble.js";
import type { Link } from "../connection/link.js";
import { Alarm } from "../../platform/waiting.js";

/** Where it can't wait for work, a worker asks this often. */
const POLL = 500;
/** Redis ends blocking waits on a tick, by default of 100 ms. */
const LATENESS = 200;

/**
 * Waits for the marker that BullMQ sets when a job comes, on a connection of its own. One worker
 * gets each marker, so that one must take the job or pass the word on.
 */
export class Doorbell {
  readonly #parts: Parts;
  readonly #link: Link;
  readonly #onRing: (hasMarker: boolean) => void;
  readonly #pause = new Alarm();
  #isListening = false;
  #isWanted = false;
  #isClosed = false;

  constructor(parts: Parts, onRing: (hasMarker: boolean) => void) {
    this.#parts = parts;
    this.#onRing = onRing;
    this.#link = parts.hub.connection.open({
      blocksFor: parts.hub.pace + LATENESS,
      // A marker may have gone down with it.
      onLost: () => {
        onRing(false);
      },
    });
  }

  /** How long its owner may rely on it. */
  get trustedFor(): number {
    return this.#link.isReady ? Infinity : POLL;
  }

  /** Rings once, at the next marker. */
  listen(): void {
    this.#isWanted = true;
    if (!this.#isListening) void this.#listen();
  }

  /** It may still ring for the wait that is under way. */
  rest(): void {
    this.#isWanted = false;
  }

  close(): void {
    this.#isClosed = true;
    this.#pause.ring();
    this.#parts.hub.connection.release(this.#link);
  }

  async #listen(): Promise<void> {
    this.#isListening = true;
    let hasMarker = false;
    while (!hasMarker && this.#isWanted && this.#isOpen()) hasMarker = await this.#wait();
    this.#isListening = false;
    if (hasMarker) this.#onRing(true);
  }

  async #wait(): Promise<boolean> {
    const { hub, store, warn } = this.#parts;
    const { client } = this.#link;
    const wait = (): Promise<unknown> =>
      client.bzpopmin(store.queue.toKey("marker"), hub.pace / 1000);
    try {
      return (await hub.connection.call(wait, this.#link)) !== null;
    } catch (error) {
      if (!this.#isOpen()) return false;
      warn(error);
      await this.#pause.sleep(POLL);
      this.#onRing(false);
      return false;
    }
  }

  #isOpen(): boolean {
    return !this.#isClosed;
  }
}
