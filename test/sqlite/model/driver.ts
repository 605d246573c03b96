/** Runs one program through its processes, and has the ledger judge it at every beat of the clock. */
import { join } from "node:path";
import { BEAT } from "../../model/choices.js";
import { gate, settle } from "../../support/index.js";
import { finishOf } from "./checks/finishing.js";
import { postponePipes } from "./checks/pipes.js";
import { checkReopening, noteDeath, noteOpening } from "./checks/reopening.js";
import { checkAtRest, checkPending } from "./checks/rest.js";
import { useSteadyDisk } from "./disk.js";
import { Ledger } from "./ledger.js";
import { Life } from "./life.js";
import { addPipe, perform } from "./operations.js";
import { GROUPS, takePicture } from "./picture.js";
import { read } from "./reading.js";
import { endFunctions } from "./work.js";

/** A start, its commit and two syncs take a turn each, and none need leave a record. */
const QUIET_TURNS = 6;
/** No program makes this many from one stimulus, unless it goes round for ever. */
const MOST_RECORDS = 5000;
/** How long a close may wait before it is cut short: some functions hang for ever. */
const CLOSING_BEATS = 6;
const ENDING_BEATS = 2000;
/** A multiple of every `tick`, so that the two clocks agree on those. */
const CLOCK_SHIFT = 60_000;
/** The ledger learns of these by their events, so a listener can do them between two others. */
const SELF_ANNOUNCING = ["add", "cancel", "clear", "clearGroup", "rerun", "abort"];

export class Driver {
  /** Data names its script by an index into this. */
  scripts = [];
  serial = 0;
  pipes = 0;
  /** From here on functions neither wait nor meddle, so that all must end. */
  isEnding = false;
  finale = gate();
  /** Every committed record, a list for each stimulus. */
  history = [];
  life;
  #jobs = 0;
  #files = 0;
  #reactions;
  #clock;
  #folder;
  #picture;
  /** The pipes that the code has yet to declare, and how many rests come before that. */
  #latePipes = [];
  #restsUntilPipes = 0;

  constructor(program, clock, folder) {
    this.program = program;
    this.ledger = new Ledger(program);
    this.heardEvents = new Set(program.reactions.map(({ event }) => event));
    this.heardEvents.delete("abort");
    this.#reactions = program.reactions.map((reaction) => ({ ...reaction, heard: 0 }));
    this.#clock = clock;
    this.#folder = folder;
  }

  async run() {
    const { pipes, steps } = this.program;
    const restoreDisk = useSteadyDisk();
    try {
      this.#open(this.#newPath(), { reverts: true }, false);
      await this.#step({ operations: pipes, beats: 0, restarts: [] });
      for (const step of steps) await this.#step(step);
      await this.#end();
    } catch (error) {
      throw new Error(`${error.message}, after:\n${this.ledger.trace.join("\n")}`, {
        cause: error,
      });
    } finally {
      await Promise.resolve(this.life?.bury()).finally(restoreDisk);
    }
  }

  /** Called at each rest between the program's steps and beats. */
  async atRest() {}

  /** Each of `restarts` with `turns` interrupts what the one before it has begun. */
  async restart(restarts) {
    for (const [index, restart] of restarts.entries()) {
      const before = restart.turns === undefined ? this.#picture : undefined;
      const path = await (restart.kind === "crash" ? this.#crash(restart) : this.#close(restart));
      const isUnchanged = noteDeath(this.ledger, restart) && before !== undefined;
      // A new process has another monotonic clock.
      const wallTime = Date.now() + restart.downtime;
      this.#clock.tick(CLOCK_SHIFT + restart.downtime);
      this.#clock.setSystemTime(wallTime);

      const isLast = index === restarts.length - 1;
      this.#open(path, restart, !isLast);
      const after = await takePicture(this.life, this.ledger);
      if (isUnchanged) checkReopening(this.ledger, before, after, restart, this.life.records);
      if (restart.cancels && this.ledger.live.some(({ ancestor }) => ancestor?.isLive)) {
        perform(this.life, { kind: "cancel", task: 0, among: "ancestors" });
      }
      if (isLast) await this.#rest();
    }
  }

  nameAt(on) {
    const { lines } = this.ledger;
    return typeof on === "number" ? lines[on % lines.length].name : undefined;
  }

  newName() {
    return `j${++this.#jobs}`;
  }

  numberOf(script) {
    if (!this.scripts.includes(script)) this.scripts.push(script);
    return this.scripts.indexOf(script);
  }

  /** A task from `among`, or else a live or a new one. Chance alone seldom hits the rarer states. */
  taskAt(index, among = "live") {
    const { live, entries: all } = this.ledger;
    const kept = all.filter(({ state }) => state === "failed" || state === "cancelled");
    const pool = {
      all,
      kept,
      justEnded: kept.slice(-2),
      retrying: live.filter(({ state, run }) => state === "waiting" && run),
      ancestors: live.flatMap(({ ancestor }) => (ancestor?.isLive ? ancestor : [])),
      grandparents: live.flatMap(({ ancestor }) => ancestor?.ancestor ?? ancestor ?? []),
    }[among];
    const arrivals = this.life.records.filter(({ kind }) => kind === "queue");
    const usual = [...live, ...arrivals.map(({ on, task }) => ({ on, id: task.id }))];
    const tasks = pool?.length > 0 ? pool : usual;
    return tasks[index % tasks.length];
  }

  react(event) {
    const { life } = this;
    for (const reaction of this.#reactions) {
      if (reaction.event !== event) continue;
      const { skips, times, operation } = reaction;
      if (++reaction.heard <= skips || reaction.heard > skips + times) continue;
      if (SELF_ANNOUNCING.includes(operation.kind)) perform(life, operation);
      else void Promise.resolve().then(() => perform(life, operation));
    }
  }

  #newPath() {
    return join(this.#folder, `${++this.#files}.db`);
  }

  #open(path, { reverts, pipesAfter, keepsFirstPipe }, isMarking) {
    if (pipesAfter > 0) {
      const late = this.ledger.lines.flatMap((line) => postponePipes(line, keepsFirstPipe));
      this.#latePipes.unshift(...late);
      this.#restsUntilPipes = pipesAfter;
    }
    const code = noteOpening(this.ledger, reverts ? this.program : undefined);
    this.life = new Life(this, path, isMarking);
    this.life.declare(code);
  }

  async #step({ operations, beats, restarts }) {
    const act = () => operations.forEach((operation) => perform(this.life, operation));
    const stimuli = [act, ...Array(beats).fill(() => this.#beat())];
    const isSudden = restarts[0]?.turns !== undefined;
    for (const [index, stimulus] of stimuli.entries()) {
      this.life.isMarking = isSudden && index === beats;
      stimulus();
      if (--this.#restsUntilPipes <= 0) this.#declareLatePipes();
      if (this.life.isMarking) break;
      await this.#rest();
      await this.atRest();
    }
    await this.restart(restarts);
  }

  #declareLatePipes() {
    for (const pipe of this.#latePipes.splice(0)) addPipe(this.life, { ...pipe });
  }

  #beat() {
    this.#clock.tick(BEAT);
    this.life.wake();
  }

  async #crash({ turns }) {
    const { life } = this;
    for (let turn = 0; turn < turns; turn++) await settle();
    const path = this.#newPath();
    await life.crash(path);
    this.ledger.note(turns === undefined ? "crash" : `crash after ${turns} turns`);
    if (turns === undefined) return path;
    // Handlers and callers have seen what they have seen, whatever the file holds.
    const last = await Life.lastMarkIn(path, this.#newPath());
    this.#read(life.records.filter((r) => r.serial <= last || ["call", "answer"].includes(r.kind)));
    return path;
  }

  async #close({ timeout }) {
    const { life, ledger } = this;
    ledger.note(`close with a timeout of ${timeout}`);
    ledger.isClosing = true;
    let isClosed = false;
    const closed = life.manager.close({ timeout }).finally(() => (isClosed = true));
    for (let beat = 0; ; beat++) {
      await this.#quiet();
      ledger.hasMovedOn ||=
        beat > 0 || life.records.some(({ kind }) => kind !== "answer" && kind !== "handBack");
      this.#read(life.records.splice(0));
      if (isClosed) break;
      const isBusy = ledger.lines.some(({ attempts }) => attempts.length > 0);
      const hasExpired = beat * BEAT >= timeout || beat > CLOSING_BEATS;
      const isPiping = life.sleepers.length > 0 || ledger.live.some(finishOf);
      const mayWait = hasExpired ? isBusy && !life.isDead : isBusy || isPiping;
      ledger.require(mayWait, "close waits only for running tasks");
      if (hasExpired) endFunctions(life);
      else if (beat < CLOSING_BEATS) this.#beat();
      else void life.manager.close({ timeout: 0 });
    }
    await closed;
    life.isDead = true;
    return life.path;
  }

  /** Lifts all that could hold a task for ever. Then every task must end, and stay so. */
  async #end() {
    const { life, ledger } = this;
    const lift = (operation) => perform(life, operation);
    this.#reactions = [];
    this.#declareLatePipes();
    for (let count = life.schedules.size; count > 0; count--) {
      lift({ kind: "stopSchedule", schedule: 0 });
    }
    for (const name of ledger.limits.keys()) lift({ kind: "resumeLimit", name });
    for (const [on, { options }] of ledger.lines.entries()) {
      const batch = options.batch && { batch: { ...options.batch, wait: 0 } };
      lift({ kind: "configure", on, change: { breaker: undefined, paused: false, ...batch } });
      for (const group of GROUPS) lift({ kind: "resumeGroup", on, group });
    }
    this.isEnding = true;
    this.finale.open();
    await this.#rest();
    const isBusy = () => ledger.live.length > 0 || life.sleepers.length > 0;
    for (let beat = 0; isBusy(); beat++) {
      ledger.require(beat < ENDING_BEATS, "everything ends");
      this.#beat();
      await this.#quiet();
      if (life.records.length > 0) await this.#rest();
    }
    await this.#rest();
    await this.restart([{ kind: "crash", downtime: 0 }]);
  }

  async #quiet() {
    for (let quiet = 0, count; quiet < QUIET_TURNS; quiet++) {
      count = this.life.records.length;
      // Deadlines that have passed in downtime.
      this.#clock.tick(0);
      await settle();
      if (this.life.records.length > count) quiet = -1;
      if (count < MOST_RECORDS) continue;
      this.#read(this.life.records.splice(0, 100));
      this.ledger.require(false, "it comes to rest while the clock stands still");
    }
  }

  #read(records) {
    this.history.push(records);
    read(this.ledger, records);
    checkPending(this.ledger);
  }

  /** Waits until nothing more will happen at this time, then checks all that holds at rest. */
  async #rest() {
    await this.#quiet();
    this.#read(this.life.records.splice(0));
    this.#picture = await takePicture(this.life, this.ledger);
    checkAtRest(this.ledger, this.#picture);
  }
}
