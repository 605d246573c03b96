/** Group limits as functions. A program gives one as a table: each group's answers, in turn. */
import { now } from "./ledger.js";

const KEYS = ["groupConcurrency", "groupRate", "groupCapacity"];
const FAULTS = ["throws", "nonsense"];

/** The answer changes with time, so a limit that is asked for at the wrong moment shows. */
function answerOf({ plan }, group) {
  const answers = plan[group] ?? [undefined];
  return answers[Math.floor(now() / 50) % answers.length];
}

/** The options as lib takes them. */
export function withFunctions(options) {
  const functions = KEYS.filter((key) => options[key]?.plan).map((key) => [
    key,
    (group) => {
      const answer = answerOf(options[key], group);
      if (answer === "throws") throw new Error("no such customer");
      return answer;
    },
  ]);
  return { ...options, ...Object.fromEntries(functions) };
}

/** A group's limits as of now. Where there is no good answer, the `earlier` one stays. */
export function ask({ options }, group, earlier = {}) {
  const limits = { hasFault: false };
  for (const key of KEYS) {
    const answer = options[key]?.plan ? answerOf(options[key], group) : options[key];
    limits.hasFault ||= FAULTS.includes(answer);
    limits[key] = FAULTS.includes(answer) ? earlier[key] : answer;
  }
  limits.groupConcurrency ??= Infinity;
  limits.groupCapacity ??= Infinity;
  return limits;
}

/** Those that a new task of this group would be under. */
export function limitsForNew(line, group) {
  if (group === undefined) return ask({ options: {} });
  const isLive = line.live.some((entry) => entry.group === group);
  return isLive ? { ...line.group(group).limits, hasFault: false } : ask(line, group);
}

/** Call before the task is accepted. */
export function noteNewcomer(line, name) {
  if (name === undefined || line.live.some((entry) => entry.group === name)) return;
  const group = line.group(name);
  group.limits = ask(line, name);
  if (line.options.groupRate?.plan || group.isNew) group.meter.retune(group.limits.groupRate, true);
  group.isNew = false;
}

/** Call after the options have changed. */
export function askAgain(ledger, line) {
  const isPlanned = line.options.groupRate?.plan !== undefined;
  for (const group of line.groups.values()) {
    const entry = line.live.find((each) => each.group === group.name);
    if (entry !== undefined) group.limits = ask(line, group.name, group.limits);
    if (!isPlanned) group.meter.retune(line.options.groupRate);
    else if (entry !== undefined) group.meter.retune(group.limits.groupRate, true);
    if (entry === undefined || !group.limits.hasFault) continue;
    const warnings = group.warnings;
    const version = (group.mayWarn = line.options);
    ledger.pending.push(() => {
      const isMoot = !entry.isLive || line.options !== version;
      ledger.require(isMoot || group.warnings > warnings, "a plan's bad answer warns", entry);
    });
  }
}

/** Whether an `error` event is the warning that `askAgain` expects. */
export function noteWarning(line, { message }) {
  const isAbout = ({ name, mayWarn }) => mayWarn && message.includes(`for group '${name}'`);
  const group = [...line.groups.values()].find(isAbout);
  if (group !== undefined) group.warnings++;
  return group !== undefined;
}
