import { scheduler as realTime } from "node:timers/promises";
import { QueueError } from "../../api/errors.js";
import { encodeThrown } from "../../core/values/thrown.js";
import { outbox } from "../../internal/events/outbox.js";
import { checkName } from "../../stored/checks.js";
import { TaskView } from "../../stored/task.js";
import type { FileBackend } from "../backend.js";
import { FileTask } from "../tasks/record.js";
import type { Extras, Texts } from "../wire/messages.js";
import { snapshotOf } from "../wire/snapshots.js";
import { fromWire, toWire } from "../wire/values.js";
import { addFor } from "./adds.js";
import { findTask } from "./finder.js";
import type { News } from "./news.js";
import type { Shown } from "./outgoing.js";
import { Interest, type Peer } from "./peer.js";
import { Receipts } from "./receipts.js";
import { noteAwaited, tasksIn, VERBS, type Call } from "./verbs.js";

/** Milliseconds between the tries of a call that met a closing channel. */
const RETRY_PAUSE = 50;

interface Needs {
  readonly owner: FileBackend;
  readonly peer: Peer;
  readonly news: News;
  readonly isStranger: boolean;
  /** Called before each answer that is about a channel. */
  readonly tellOptions: (channel: string) => void;
}

type Verb = (call: Call, ...args: unknown[]) => unknown;

function taskIn(value: unknown): FileTask | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  const facts = TaskView.factsOf(value) ?? value;
  return facts instanceof FileTask ? facts : undefined;
}

/** Makes the calls that one process sends over one connection, in their order, and answers them. */
export class Session {
  readonly receipts: Receipts;
  isOpen = true;
  readonly #needs: Needs;
  /** By call: those that the process may still name by it, because it lacks the answer. */
  readonly #added = new Map<number, FileTask>();

  constructor(needs: Needs) {
    this.#needs = needs;
    this.receipts = new Receipts(needs.owner.store.notes, needs.peer.id);
  }

  settle(below: number): void {
    this.receipts.settle(below);
    for (const call of this.#added.keys()) {
      if (call >= below) break;
      this.#added.delete(call);
    }
  }

  add(call: number, channel: string, payload: Texts, extras: Extras | undefined): void {
    const { owner, peer, news } = this.#needs;
    try {
      const receipt = this.receipts.get(call) as number | undefined;
      const serial = receipt ?? this.#addNow(call, channel, payload, extras);
      const task = this.#added.get(call) ?? this.#addedBefore(call, Math.abs(serial));
      const isFresh = serial > 0 && receipt === undefined;
      if (isFresh) news.skip(task);
      news.flush();
      peer.follow(task, extras?.isAwaited ? Interest.Awaits : Interest.Added);
      if (extras?.isAwaited) noteAwaited(owner, task);
      const isAnnounced = (peer.isLocal && receipt === undefined) || undefined;
      const result = { hasJoined: serial < 0 || undefined, isAnnounced };
      peer.outgoing.added(["added", call, snapshotOf(task, !isFresh), result], call, task);
    } catch (error) {
      this.#refuse(call, error, 0);
    }
    outbox.flush();
  }

  /** Throws for a verb that there isn't. */
  call(call: number, name: string, args: unknown[]): void {
    if (!Object.hasOwn(VERBS, name)) throw new Error("There is no such verb");
    this.#needs.peer.outgoing.reserve(tasksIn(name));
    void this.#answer(call, name as keyof typeof VERBS, args);
  }

  /** Gives the receipt: the task's serial, which is negated if the call has only joined it. */
  #addNow(call: number, name: string, payload: Texts, extras: Extras | undefined): number {
    const { owner, peer, news } = this.#needs;
    const channel = owner.visit(checkName(name, "name"));
    const { lastSerial } = owner.hub.registry;
    const add = (): FileTask => addFor(peer.id, channel, payload, extras);
    const task = peer.isLocal ? add() : news.adding(add);
    const receipt = task.serial > lastSerial ? task.serial : -task.serial;
    this.#added.set(call, task);
    // Sharing a throttled outcome changes nothing, and the file may not have that task any more.
    if (receipt > 0 || !task.hasEnded) this.receipts.add(call, receipt, task);
    return receipt;
  }

  #addedBefore(call: number, serial: number): FileTask {
    const task = findTask(this.#needs.owner, serial);
    if (task === undefined) {
      const message = "The task was added, but has ended and been deleted while the owner changed";
      throw new QueueError("ERR_QUEUE_LOST", message);
    }
    this.#added.set(call, task);
    return task;
  }

  async #answer(number: number, name: keyof typeof VERBS, args: unknown[]): Promise<void> {
    const { owner, peer, news, isStranger, tellOptions } = this.#needs;
    const once = this.#once.bind(this, number) as Call["once"];
    const taskOf = (add: number): FileTask | undefined => this.#added.get(add);
    const adding = <Answer>(add: () => Answer): Answer => news.adding(add, peer);
    const call = { owner, peer, isStranger, once, adding, taskOf };
    while (this.isOpen) {
      try {
        const receipt = this.receipts.get(number);
        const value = await (receipt === undefined
          ? (VERBS[name] as Verb)(call, ...args)
          : fromWire(receipt, (serial) => findTask(owner, serial)));
        if (name === "counts" || name === "configure") tellOptions(args[0] as string);
        this.#give(number, value, tasksIn(name));
        return;
      } catch (error) {
        // The caller's channel is open, so this one's successor answers, here or in the next owner.
        const isClosed = (error as Partial<QueueError> | undefined)?.code === "ERR_QUEUE_CLOSED";
        if (!isClosed || name === "step") {
          this.#refuse(number, error, tasksIn(name));
          return;
        }
      }
      await realTime.wait(RETRY_PAUSE, { ref: false } as object);
    }
  }

  #once(call: number, change: () => unknown): unknown {
    const { owner, peer, news } = this.#needs;
    const { journal } = owner.store;
    // The process has sent the call again by now, to the session that has replaced this one.
    if (!this.isOpen) return undefined;
    journal.witness = (answer) => {
      this.receipts.add(
        call,
        toWire(answer, (value) => taskIn(value)?.serial),
        taskIn(answer),
      );
    };
    news.caller = peer;
    try {
      return change();
    } finally {
      journal.witness = news.caller = undefined;
    }
  }

  #give(call: number, value: unknown, reserved: number): void {
    const { owner, peer, news } = this.#needs;
    if (!this.isOpen) return;
    const tasks: FileTask[] = [];
    const wire = toWire(value, (each) => {
      const task = taskIn(each);
      if (task !== undefined) tasks.push(task);
      return task?.serial;
    });
    news.flush();
    // A payload is read when it is sent, and under a short retention its row may be gone by then.
    if (owner.store.lateOutcomes.areNeeded)
      for (const task of tasks) if (task.hasEnded) task.hold();
    const shown = tasks.map((task): Shown => [task, snapshotOf(task, false)]);
    peer.outgoing.answer(["answer", call, wire], reserved, shown);
    for (const task of tasks) peer.follow(task, Interest.Sees);
  }

  #refuse(call: number, error: unknown, reserved: number): void {
    if (!this.isOpen) return;
    this.#needs.news.flush();
    this.#needs.peer.outgoing.answer(["refusal", call, encodeThrown(error)], reserved);
  }
}
