/** All that a program can do. Each call is noted before it is made, as its events may follow at once. */
import { omit } from "../../model/ledger.js";
import { withFunctions } from "../../model/plans.js";
import { declarePipe, declareSchedule } from "./declaring.js";

export function perform(life, operation) {
  if (life.isDead || life.driver.isEnding) return;
  const { kind, on } = operation;
  if (kind in OPERATIONS) OPERATIONS[kind](life, operation, life.driver.nameAt(on));
}

/** One call's data, its options as the ledger reads them, and the same as lib takes them. */
function newJob(life, on, { options: choice, script }, name, leftOut = []) {
  const { driver } = life;
  const { palette } = driver.program;
  const isBatch = driver.ledger.line(on).options.batch !== undefined;
  const chosen = palette[choice % palette.length];
  const options = omit(chosen, [...leftOut, ...(isBatch ? ["cost", "timeout"] : [])]);
  const { asDate, asNumber, signal, ...given } = options;
  if (asDate) given.delay = new Date(Date.now() + given.delay);
  if (asNumber) given.unique = Number(given.unique);
  if (signal !== undefined) {
    given.signal = life.controllers[signal]?.signal ?? AbortSignal.abort("left");
  }
  // A rerun may have new data, so `name` says whose it is. A bare task stays bare.
  if (Object.keys(given).length > 0) Object.assign(given, { name, meta: new Map([[name, 1n]]) });
  const data = { name, script: driver.numberOf(script) };
  return { on, label: name, data, options, given, wasAborted: given.signal?.aborted };
}

/** Its data and options are the same in a repeated run, so it has no signal and no date. */
export function addChild(life, action, { call, context, index }) {
  const { verb } = action;
  const on = life.driver.nameAt(action.on) ?? call.on;
  const job = newJob(life, on, action, `${call.items[0].name}.${index}`, ["signal", "asDate"]);
  const given = { ...job.given, ...(action.on !== undefined && { channel: on }) };
  const fields = { ...job, verb, parentRun: call.runs[0], parentSignal: context.signal };
  return life.ask("add", fields, () => context[verb](job.data, given));
}

export function addPipe(life, pipe) {
  life.ask("pipe", { on: pipe.on, pipe }, () => declarePipe(life, pipe));
}

/** A verb of a channel, or with `on: "manager"`, of them all. */
const onOrAll = (kind, call) => (life, operation, on) =>
  life.ask(kind, { ...operation, on }, () =>
    call(life.channels.get(on) ?? life.manager, operation),
  );

const onLimit = (kind, call) => (life, operation) =>
  life.ask(kind, operation, () => call(life.manager.limit(operation.name), operation));

const OPERATIONS = {
  add(life, operation, on) {
    const { verb } = operation;
    const job = newJob(life, on, operation, life.driver.newName());
    life.ask("add", { ...job, verb }, () => life.channels.get(on)[verb](job.data, job.given));
  },

  rerun(life, { task, among, mends }) {
    const old = life.driver.taskAt(task, among);
    // An id that the program gives may be another task's by now.
    if (old === undefined || old.isLive !== false || old.options.id !== undefined) return;
    const data = mends ? { ...old.data, isMended: true } : undefined;
    life.ask("rerun", { on: old.on, old, label: old.label, data }, () =>
      life.channels.get(old.on).rerun(old.id, mends ? { data } : undefined),
    );
  },

  cancel(life, { task, among, through }) {
    const { id, on } = life.driver.taskAt(task, among) ?? {};
    if (id === undefined) return;
    const owner = through === "channel" ? life.channels.get(on) : life.manager;
    const fields = { id, on: owner === life.manager ? undefined : on };
    life.ask("cancel", fields, () => owner.cancel(id, "unwanted"));
  },

  abort(life, { signal }) {
    const controller = life.controllers[signal];
    life.controllers[signal] = new AbortController();
    life.note("abort", { signal });
    controller.abort("left");
  },

  setPriority(life, { task, priority }) {
    const { id, on } = life.driver.taskAt(task) ?? {};
    if (id === undefined) return;
    const call = () => life.channels.get(on).setPriority(id, priority);
    life.ask("setPriority", { on, id, priority }, call);
  },

  pipe(life, { target: onward, filters, script }, on) {
    const { driver } = life;
    const target = driver.nameAt(onward);
    if (on >= target || driver.ledger.line(on).options.keepResult === false) return;
    const isSlow = script.failures > 0;
    const number = ++driver.pipes;
    const isFlaky = script.isFatal && number % 2 === 0;
    const traits = { filters, isSlow, isFlaky, number, script: driver.numberOf(script) };
    addPipe(life, { on, target, ...traits });
  },

  unpipe(life, { target: onward }, on) {
    const target = life.driver.nameAt(onward);
    life.note("unpipe", { on, target });
    life.channels.get(on).unpipe(life.channels.get(target));
  },

  schedule(life, operation, on) {
    const { name, every, overlap } = operation;
    const leftOut = ["id", "delay", "asDate", "signal"];
    const job = newJob(life, on, operation, life.driver.newName(), leftOut);
    const schedule = { ...job, name, every, overlap };
    life.ask("schedule", { on, schedule }, () => declareSchedule(life, schedule));
  },

  stopSchedule(life, { schedule: choice }) {
    const active = [...life.schedules].filter(([, view]) => view.next !== null);
    active.sort(([a], [b]) => a.localeCompare(b));
    if (active.length === 0) return;
    const [label, view] = active[choice % active.length];
    life.note("stopSchedule", { label });
    view.stop();
  },

  release({ hanging }, { task: choice }) {
    hanging.splice(choice % hanging.length, 1)[0]?.();
  },

  clear: onOrAll("clear", (channel, { group }) =>
    channel.clear(group && ((task) => task.group === group)),
  ),
  clearGroup: onOrAll("clear", (channel, { group }) => channel.group(group).clear()),
  pause: onOrAll("pause", (target, { duration }) => target.pause({ for: duration })),
  resume: onOrAll("resume", (target) => target.resume()),
  configure: onOrAll("configure", (channel, { change }) =>
    channel.configure(withFunctions(change)),
  ),
  step: onOrAll("step", (channel, { count }) => channel.step(count)),
  flush: onOrAll("flush", (channel) => channel.flush()),
  pauseGroup: onOrAll("pauseGroup", (channel, { group, duration }) =>
    channel.group(group).pause({ for: duration }),
  ),
  resumeGroup: onOrAll("resumeGroup", (channel, { group }) => channel.group(group).resume()),
  pauseLimit: onLimit("pauseLimit", (limit, { duration }) => limit.pause({ for: duration })),
  resumeLimit: onLimit("resumeLimit", (limit) => limit.resume()),
  configureLimit: onLimit("configureLimit", (limit, { change }) => limit.configure(change)),
};
