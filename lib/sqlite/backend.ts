import { checkChannelOptions, requireSame } from "../api/checks/channel-options.js";
import { ChannelClosedError, type QueueError } from "../api/errors.js";
import type { Probe } from "../core/observe/probes.js";
import type { Vitals } from "../core/observe/vitals.js";
import { Sharing } from "../core/policy/sharing.js";
import { Hub } from "../core/scheduler/hub.js";
import { deliverWarning } from "../internal/events/deliver.js";
import { outbox } from "../internal/events/outbox.js";
import { rejection } from "../internal/platform/promises.js";
import { requireLimits } from "../memory/limit.js";
import type { Backend, ChannelBackend, LimitBackend, OpenChannel } from "../stored/backend.js";
import { StoredChannel } from "../stored/channel.js";
import { managerIsClosed } from "../stored/manager.js";
import { FileChannel } from "./channel/channel.js";
import { isAnyWindingDown } from "./channel/closing.js";
import { attachCallers, detachCallers } from "./channel/guest-callers.js";
import { FileGuest } from "./channel/guest.js";
import { FileLedgers } from "./channel/ledgers.js";
import { FileLimits } from "./channel/limits.js";
import { Parts } from "./channel/parts.js";
import { fileProbe } from "./channel/probe.js";
import { Unopened } from "./channel/unopened.js";
import { FileVitals } from "./channel/vitals.js";
import { storedWiring } from "./channel/wiring.js";
import { backUp } from "./file/backup.js";
import { declarationOf, GUEST, type Declaration, type ManagerSettings } from "./options/checks.js";
import { Store } from "./state/store.js";

/** One SQLite file, which this process owns until it disconnects. */
export class FileBackend implements Backend {
  readonly title = FileChannel.TITLE;
  readonly probe: Probe;
  readonly #manager: object;
  readonly #hub: Hub;
  readonly #store: Store;
  readonly #channels = new Map<string, FileChannel>();
  /** Channels that are open without a handler, until the program opens them itself. */
  readonly #guests = new Map<string, FileChannel>();
  readonly #unopened: Unopened;
  readonly #vitals: FileVitals;
  /** The last that was asked for. It doesn't reject. */
  #backup: Promise<unknown> = Promise.resolve();
  #hasRemoved = false;

  constructor(manager: { readonly channels: object[] }, settings: ManagerSettings) {
    this.#manager = manager;
    const hub = (this.#hub = new Hub(manager, settings.defaults, storedWiring));
    this.#store = new Store(hub, settings, (fault) => {
      this.#warn(fault, manager.channels);
    });
    try {
      new FileLedgers(hub);
      this.#unopened = new Unopened(hub, {
        openGuest: this.#openGuest.bind(this),
        dropGuests: this.#dropGuests.bind(this),
        warn: (warning) => {
          this.#warn(warning, []);
        },
      });
    } catch (error) {
      this.#store.close();
      throw error;
    }
    this.#vitals = new FileVitals(hub);
    const isOwn = (name: string): boolean => this.#channels.has(name);
    this.probe = fileProbe(hub, (name) => this.#opened(name) as FileChannel, isOwn);
  }

  get address(): object {
    return { path: this.#store.file.path };
  }

  get isWindingDown(): boolean {
    return isAnyWindingDown(this.#hub);
  }

  declare(name: string, options: unknown): OpenChannel | undefined {
    const checked = checkChannelOptions(options);
    const known = this.#channels.get(name)?.parts;
    if (known !== undefined) {
      requireSame(name, checked, [known.settings, known.firstSettings]);
      return undefined;
    }
    const declaration = declarationOf(this.#store.settings, checked);
    requireLimits(this.#hub, declaration.settings);
    return (front, pauseFor) => {
      const make = (): FileChannel => this.#make(name, declaration, front, pauseFor);
      const guest = this.#guests.get(name);
      const channel = guest === undefined ? make() : this.#replace(guest.parts, make);
      this.#channels.set(name, channel);
      this.#unopened.noteOpened(name);
      return channel;
    };
  }

  async names(): Promise<string[]> {
    return [...new Set([...this.#channels.keys(), ...(await this.#unopened.names())])];
  }

  visit(name: string): ChannelBackend {
    this.#unopened.visit(name);
    return this.#opened(name) as FileChannel;
  }

  locate(id: string): Promise<string[]> {
    return new Promise((resolve) => {
      resolve(this.#unopened.locate(id));
    });
  }

  vitals(): Promise<Vitals> {
    return this.#vitals.read();
  }

  limit(name: string, options: unknown): LimitBackend {
    return FileLimits.of(this.#hub).get(name, options);
  }

  cancelKnown(id: string, reason: unknown): Promise<boolean> | undefined {
    const task = this.#hub.registry.get(id);
    return task && this.#opened(task.channel)?.cancel(id, reason);
  }

  async untilIdle(): Promise<void> {
    const unlessClosing = (error: unknown): void => {
      if (this.#hub.isClosing || !(error instanceof ChannelClosedError)) throw error;
    };
    const idle = (channel: FileChannel): Promise<void> =>
      channel.until("idle").catch(unlessClosing);
    const isBusy = ({ parts }: FileChannel): boolean => !parts.gate.isShut && !parts.inner.isIdle;
    do await Promise.all(Array.from(this.#channels.values(), idle));
    while ([...this.#channels.values()].some(isBusy));
  }

  backup(target: string): Promise<void> {
    const { journal, file } = this.#store;
    if (this.#hub.isClosing) return rejection(managerIsClosed());
    // A full disk is no reason not to copy what the file has.
    const copying = Promise.all([journal.tried(), this.#backup]).then(() => backUp(file, target));
    this.#backup = copying.catch(() => undefined);
    return copying.then(() => undefined);
  }

  remove(name: string): void {
    this.#store.journal.commit();
    this.#drop((this.#channels.get(name) as FileChannel).parts);
    this.#unopened.noteRemoved(name);
    this.#hasRemoved = true;
    outbox.flush();
  }

  beginClosing(): void {
    this.#hub.isClosing = true;
  }

  /** It rejects if the last changes could not be written. */
  async disconnect(): Promise<void> {
    await this.#backup;
    this.#unopened.close();
    try {
      this.#store.close();
    } finally {
      for (const name of this.#hub.schedulers.keys()) this.#opened(name)?.parts.evict();
      outbox.flush();
    }
  }

  #make(name: string, declaration: Declaration, front: object, pauseFor: number): FileChannel {
    // What a removed channel of this name left unwritten would be missed.
    if (this.#hasRemoved) this.#store.journal.requireWritable();
    const Kind = declaration === GUEST ? FileGuest : FileChannel;
    return new Kind(new Parts(name, this.#hub, declaration, front, pauseFor), front);
  }

  #openGuest(name: string): void {
    let guest: FileChannel | undefined;
    new StoredChannel((front) => (guest = this.#make(name, GUEST, front, 0)));
    this.#guests.set(name, guest as FileChannel);
  }

  /** The new channel reads the guest's tasks from the file, so they must be committed first. */
  #replace(guest: Parts, make: () => FileChannel): FileChannel {
    const { journal } = this.#store;
    journal.commit();
    if (journal.fault !== undefined) throw journal.fault;
    const ties = detachCallers(guest.scheduler);
    this.#drop(guest);
    try {
      const opened = make();
      attachCallers(opened.parts.scheduler, ties);
      return opened;
    } catch (error) {
      for (const { waits } of ties) for (const { reject } of waits) reject(error);
      throw error;
    }
  }

  #dropGuests(wanted: ReadonlySet<string>): void {
    const { journal } = this.#store;
    for (const [name, { parts }] of this.#guests) {
      if (wanted.has(name) || !parts.inner.isIdle) continue;
      // Whoever opens the channel next reads it from the file.
      if (journal.hasChanges) journal.commit();
      if (journal.fault === undefined) this.#drop(parts);
    }
  }

  #drop(parts: Parts): void {
    const { name, policies } = parts.scheduler;
    parts.evict();
    policies.find(Sharing)?.leave();
    for (const byName of [this.#channels, this.#guests, this.#hub.schedulers]) byName.delete(name);
  }

  /** By the program, or as a guest. */
  #opened(name: string): FileChannel | undefined {
    return this.#channels.get(name) ?? this.#guests.get(name);
  }

  #warn(warning: QueueError, channels: readonly object[]): void {
    outbox.post(() => {
      deliverWarning([...channels, this.#manager], warning, warning);
    });
  }
}
