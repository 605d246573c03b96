/** `all`: the model adds the inputs one by one, up to the first refusal, and then lib is asked. */
import { ConfigError } from "channelq";
import { expectTask, isOutcomeOpen } from "./adding.js";
import { prepareBulk } from "./bulk.js";
import { checkGathering } from "./checks/all.js";
import { track } from "./checks/outcomes.js";
import { asksTooMuch, checkThrows, refusalsOf } from "./checks/refusals.js";
import { limitsForNew } from "./plans.js";

export function all(driver, { on, options: choice, scripts }) {
  const { ledger } = driver;
  const line = driver.lineAt(on);
  const { call, given, newJob } = prepareBulk(driver, line, "all", choice);
  const inputs = [];
  const ask = () => driver.storage.run(call, () => line.channel.all(inputs.values(), given));
  if (asksTooMuch(line, call.options)) return checkThrows(ledger, ConfigError, ask);

  const gathering = { name: call.name, line, entries: [], refusals: [] };
  for (const job of scripts.map(newJob)) {
    const isRefused = gathering.refusals.length > 0;
    if (!isRefused && isOutcomeOpen(line)) break;
    inputs.push(job.input);
    if (!isRefused && !expectInput(ledger, gathering, job)) break;
  }
  for (const entry of gathering.entries) entry.isDoomed ||= gathering.refusals.length > 0;
  line.unbound.push(...gathering.entries);
  const outcome = track(ask());
  ledger.pending.push(() => checkGathering(ledger, gathering, outcome));
}

/** Returns whether more may follow. The model sees no task end within the call, so one that does is the last. */
function expectInput(ledger, gathering, job) {
  const { line } = gathering;
  const { group } = job.options;
  Object.assign(job, { gathering, isBornCancelled: job.signal?.aborted });
  gathering.refusals = refusalsOf(ledger, line, job, undefined, undefined);
  if (gathering.refusals.length > 0) return true;
  const overflows = line.isFull || line.isGroupFull(group, limitsForNew(line, group));
  expectTask(ledger, line, job);
  gathering.entries.push(job.entry);
  return job.isBornCancelled || !(overflows || job.entry.isBornFailed);
}
