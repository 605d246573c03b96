/** What `all` and `map` share: one set of options and one async context for many tasks. */
import { optionsToGive } from "./adding.js";
import { omit, priorityOf } from "./ledger.js";

/** Both verbs refuse these, as every input would share them. */
const KEYED = ["id", "unique", "asNumber", "throttle", "stack", "replace", "debounce", "maxWait"];

/** A `Date` would be past for the inputs that `map` pulls later. */
const optionsFor = ({ palette }, choice) =>
  omit(palette[choice % palette.length], [...KEYED, "asDate"]);

/** The call, the options to give it, and a way to make the job of each input. */
export function prepareBulk(driver, line, verb, choice) {
  const call = driver.newJob(line, undefined, optionsFor(driver.program, choice));
  // Without `meta`, a task's data says whose it is.
  const given = omit(optionsToGive(driver, line, call), ["name", "meta"]);
  const { options, signal } = call;
  driver.ledger.note(`${call.name} is ${verb} on ${line.name} with ${JSON.stringify(options)}`);
  const shared = { verb, signal, context: call, priority: priorityOf(options.priority) ?? 0 };
  const newJob = (script) => Object.assign(driver.newJob(line, script, options), shared);
  return { call, given, newJob };
}
