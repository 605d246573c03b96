/** One process: a manager on a file, the code that it was opened with, and a log of all that it sees. */
import { SqliteQueueManager } from "channelq/sqlite";
import { withFunctions } from "../../model/plans.js";
import { settle } from "../../support/index.js";
import { declarePipe, declareSchedule } from "./declaring.js";
import { copy } from "./disk.js";
import { EPOCH } from "./ledger.js";
import { factsOf } from "./picture.js";
import { endFunctions, work } from "./work.js";

const EVENTS = ["queue", "duplicate", "run", "timeout", "retry", "abandon", "done"];

const openMarks = (manager) => manager.channel("marks", { handler: () => {} });

export class Life {
  /** The number of the last marked record that a file holds. It is read from a copy. */
  static async lastMarkIn(path, spare) {
    copy(path, spare);
    const manager = new SqliteQueueManager({ path: spare });
    const { tasks } = await openMarks(manager).list({ state: "delayed", limit: 10_000 });
    const last = Math.max(0, ...tasks.map(({ data }) => data));
    await manager.close();
    return last;
  }

  channels = new Map();
  /** The views of the schedules, by their jobs. */
  schedules = new Map();
  controllers = [new AbortController(), new AbortController()];
  /** Functions wait on these and not on timers, so that they die with the process. */
  sleepers = [];
  hanging = [];
  /** The `run` records that no call of a handler has matched yet. */
  uncalled = [];
  /** What the ledger has yet to read. */
  records = [];
  isDead = false;
  /**
   * Events come before their commit, so a crash may undo the last records. While one is near, each
   * record adds a task to a channel of its own, and the file then says how many of them it holds.
   */
  isMarking;
  #marks;
  /** No listener acts in the first turn, whose picture must be the file's. */
  #isOpening = true;

  constructor(driver, path, isMarking) {
    this.driver = driver;
    this.path = path;
    this.isMarking = isMarking;
    void settle().then(() => (this.#isOpening = false));
    this.manager = new SqliteQueueManager({ path, ...driver.program.settings });
    // A plan may warn as its channel opens. All later errors reach the channels' listeners too.
    this.manager.on("error", () => {});
    this.#marks = openMarks(this.manager);
  }

  /** Declares what the ledger holds to be the code. */
  declare({ limits, lines }) {
    for (const { name, options } of limits.values()) this.manager.limit(name, options);
    for (const line of lines) this.#open(line);
    for (const line of lines) {
      for (const pipe of line.pipes) declarePipe(this, pipe);
      for (const schedule of line.schedules) declareSchedule(this, schedule);
    }
  }

  note(kind, fields) {
    const record = { ...fields, kind, serial: ++this.driver.serial, at: Date.now() - EPOCH };
    if (this.isDead) return record;
    this.records.push(record);
    if (this.isMarking) this.#marks.push(record.serial, { delay: 1e9 }).catch(() => {});
    return record;
  }

  /** Notes a call, makes it, and notes how it is answered. The promise never rejects. */
  async ask(kind, fields, call) {
    const request = this.note(kind, { ...fields, isRequest: true });
    try {
      const value = await call();
      Object.assign(request, { value: value?.toJSON ? factsOf(value) : value });
    } catch (error) {
      Object.assign(request, { error });
    }
    if (!this.isDead) this.records.push({ kind: "answer", request });
  }

  /** Leaves at `path` what a killed process would. From here on, nothing that it does counts. */
  crash(path) {
    copy(this.path, path);
    return this.bury();
  }

  bury() {
    endFunctions(this);
    return this.manager.close({ timeout: 0 });
  }

  sleep(duration) {
    return new Promise((wake) => this.sleepers.push({ at: Date.now() + duration, wake }));
  }

  wake(until = Date.now()) {
    const due = this.sleepers.filter(({ at }) => at <= until);
    this.sleepers = this.sleepers.filter(({ at }) => at > until);
    for (const { wake } of due) wake();
  }

  #open({ name, options }) {
    const handler = (data, context) => work(this, name, data, context);
    const channel = this.manager.channel(name, { ...withFunctions(options), handler });
    this.channels.set(name, channel);
    for (const event of EVENTS) {
      channel.on(event, (task, duplicate) => {
        const record = this.note(event, { on: name, task: factsOf(task), duplicate });
        if (event === "run") this.uncalled.push(record);
        if (event === "done") {
          for (const run of this.uncalled) run.hasEnded ||= run.task.id === task.id;
        }
      });
    }
    channel.on("failure", () => {});
    channel.on("error", (error) => this.note("error", { on: name, error }));
    for (const event of this.driver.heardEvents) {
      channel.on(event, () => this.isDead || this.#isOpening || this.driver.react(event));
    }
  }
}
