/** The soak's work: every feature, with keys, ids and groups that are never used again. */
import assert from "node:assert/strict";
import { CancelledError, ChannelFullError, Mailbox, QueueManager, TimeoutError } from "channelq";
import { gate } from "../support/index.js";

const ROUNDS_PER_WAVE = 100;
const EVENTS = ["queue", "done", "success", "failure", "cancel", "duplicate", "retry", "abandon"];
const PLANNED = new Error("Planned failure");

function failsAtFirst(failures, attempt) {
  if (attempt <= failures) throw PLANNED;
}

export class Load {
  manager = new QueueManager();
  heard = Object.fromEntries(EVENTS.map((event) => [event, 0]));
  /** Tasks that have had `queue` and not yet `done`. */
  open = new Set();
  /** Every call that asks for a task, a pipe's included. */
  calls = 0;
  refusals = 0;
  promises = { made: 0, settled: 0 };
  mailed = 0;
  /** Successes on channels that were then removed, and so left the manager's totals. */
  removed = 0;
  #round = 0;
  /** Never aborted, so anything left on it is a leak. */
  #lasting = new AbortController().signal;
  #end = gate();
  #channels;
  #mailbox = new Mailbox({ capacity: 50 });
  #reading = this.#read();

  constructor() {
    const { manager } = this;
    const handler = async (failures, { attempt }) => failsAtFirst(failures, attempt);
    const channel = (name, options) => manager.channel(name, options);
    this.#channels = {
      plain: channel("plain", { concurrency: 16, asyncContext: false, handler }),
      functions: channel("functions", { concurrency: 4, history: 100, exclusiveLanes: true }),
      keyed: channel("keyed", { concurrency: 8, order: "lifo", waitTimeout: 60_000, handler }),
      groups: channel("groups", {
        concurrency: 8,
        order: "round-robin",
        groupConcurrency: 1,
        rate: { limit: 1000, interval: 5 },
        groupRate: { limit: 2, interval: 1 },
        retry: { attempts: 2, backoff: 0 },
        breaker: { failures: 50, cooldown: 1 },
        timeout: 60_000,
        handler,
      }),
      dropping: channel("dropping", { capacity: 90, overflow: "drop-oldest", tick: 1, handler }),
      refusing: channel("refusing", { capacity: 95, handler }),
      source: channel("source", { concurrency: 4, handler }),
      batches: channel("batches", { capacity: 20, batch: { size: 10 }, handler: () => {} }),
      stuck: channel("stuck", { concurrency: 2, timeout: 1, abortGrace: 1, gap: 1 }),
    };
    const { source, batches, plain } = this.#channels;
    source.pipe(batches, { map: () => this.calls++ }).pipe(this.#mailbox);

    for (const event of EVENTS) manager.on(event, () => this.heard[event]++);
    manager.on("queue", (task) => this.open.add(task));
    manager.on("done", (task) => assert.ok(this.open.delete(task), "A task ended twice"));

    // Work that lasts the whole run must not hold on to what passes it. It also keeps the manager
    // from ever being idle, when it could start afresh.
    this.#push(plain, 0, { delay: 1e9, id: "delayed" });
    this.#push(channel("lasting"), () => this.#end.opened);
  }

  async runUntil(tasks) {
    while (this.heard.queue < tasks) await this.#wave();
  }

  /** Resolves with the tasks that closing had to cancel. */
  async close() {
    this.#end.open();
    this.manager.cancel("delayed");
    const { unfinished } = await this.manager.close();
    this.#mailbox.close();
    await this.#reading;
    return unfinished;
  }

  async #wave() {
    const { plain, stuck, ...others } = this.#channels;
    const aborter = new AbortController();
    const promises = [this.#enqueue(stuck, () => new Promise(() => {}))];
    for (let round = 0; round < ROUNDS_PER_WAVE; round++) {
      promises.push(...this.#addRound(++this.#round, aborter.signal));
    }
    aborter.abort();
    plain.pause({ for: 1 });
    plain.configure({ concurrency: 8 + (this.#round % 7) });

    const passing = this.manager.channel(`passing ${this.#round}`, { history: 1 });
    promises.push(
      this.#enqueue(passing, () => {}),
      this.manager.remove(passing.name),
    );
    await Promise.all(promises);
    this.removed += passing.stats().succeeded;
    for (const channel of Object.values(others)) await channel.onIdle();
  }

  #addRound(round, signal) {
    const { plain, functions, keyed, groups, dropping, refusing, source } = this.#channels;
    const key = `key ${round}`;
    const isRare = round % 10 === 0;
    for (let count = 0; count < 5; count++) this.#push(plain, 0);
    this.#push(source, isRare ? 1 : 0);
    this.#push(dropping, 0);
    this.#push(groups, isRare ? 2 : 0, { group: key });
    this.#push(keyed, 0, { unique: key, throttle: 2, signal: this.#lasting });
    this.#push(keyed, 0, { stack: key, debounce: 1 });
    const { id } = this.#push(plain, 0, isRare ? { id: key } : { priority: round });
    if (isRare) this.manager.cancel(id);
    else plain.setPriority(id, -round);

    const parent = async ({ followUp, subtask, progress }) => {
      this.calls += 2;
      followUp(0, { channel: "plain", delay: isRare ? 1 : 0 });
      progress(await subtask(() => round));
    };
    return [
      this.#enqueue(plain, 0, { signal: isRare ? signal : this.#lasting }),
      this.#enqueue(refusing, 0),
      this.#enqueue(functions, parent, { priority: round % 3 }),
      this.#enqueue(groups, isRare ? 1 : 0, { group: key, cost: 0.5 }),
      this.#enqueue(keyed, 0, isRare ? { unique: key } : { stack: key, replace: true }),
    ];
  }

  #push(channel, input, options = undefined) {
    this.calls++;
    return channel.push(input, options);
  }

  async #enqueue(channel, input, options = undefined) {
    this.calls++;
    this.promises.made++;
    try {
      await channel.enqueue(input, options);
    } catch (error) {
      if (error instanceof ChannelFullError) this.refusals++;
      else if (!(error instanceof CancelledError || error instanceof TimeoutError)) throw error;
    }
    this.promises.settled++;
  }

  async #read() {
    const results = this.#mailbox[Symbol.asyncIterator]();
    while (!(await results.next()).done) this.mailed++;
  }
}
