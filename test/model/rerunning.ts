/** `rerun`: an add like any other, of a job that is made from a kept task. */
import { ConfigError } from "channelq";
import { expectRefusal, expectTask, isOutcomeOpen } from "./adding.js";
import { checkKept, noteRerun } from "./checks/keeping.js";
import { checkHandle, findOriginal, join } from "./checks/keys.js";
import { refusalsOf } from "./checks/refusals.js";
import { checkRerun, optionsOfRerun } from "./checks/reruns.js";

/** Tasks that fail and rerun each other would never stop. */
const MOST_RERUNS = 20;

export function rerun(driver, { task: choice, among, mends }) {
  const { ledger } = driver;
  const { line, task: { id } = {} } = driver.entryAt(choice, among) ?? {};
  if (line === undefined || isOutcomeOpen(line) || ledger.reruns >= MOST_RERUNS) return;
  // In a listener the model may not know yet what is kept, so it takes lib's word and checks later.
  const found = line.channel.get(id);
  const isLive = line.live.some(({ task }) => task?.id === id);
  if (!isLive) checkKept(ledger, line, id, found);
  if (isLive || found === undefined || found.state === "succeeded") {
    const rule = "rerun gives undefined but for a kept task that failed or was cancelled";
    ledger.require(line.channel.rerun(id) === undefined, rule, line);
    return;
  }
  const old = ledger.entries.find(({ task }) => task === found);
  if (old !== undefined) addAgain(driver, old, mends);
}

function jobFrom(driver, old, mends) {
  const { script, input } = old.runs;
  const job = driver.newJob(old.line, { ...script, failures: 0 }, optionsOfRerun(old));
  if (!mends) Object.assign(job, { script, input });
  const label = old.task.meta ?? job.input.job;
  return Object.assign(job, { verb: "rerun", priority: old.priority, label });
}

function addAgain(driver, old, mends) {
  const { ledger } = driver;
  const { line, task } = old;
  const job = jobFrom(driver, old, mends);
  const options = mends ? { data: job.input } : undefined;
  const call = () => driver.storage.run(job, () => line.channel.rerun(task.id, options));
  const holder = findOriginal(ledger, line, job.options);
  const original = holder?.isLive ? holder : undefined;
  const refusals = refusalsOf(ledger, line, job, original, undefined);
  if (mends && original !== undefined) refusals.push(ConfigError);
  ledger.note(`${job.name} is a rerun of ${old.name}`);
  ledger.reruns++;
  if (refusals.length > 0) {
    expectRefusal(ledger, job, refusals, call);
    ledger.require(line.channel.get(task.id) === task, "a refused rerun keeps the old task", old);
    return;
  }
  if (holder?.attempt) holder.isThrottleOver = true;
  if (original === undefined) expectTask(ledger, line, job);
  else join(ledger, original, job);
  noteRerun(old);
  const handle = call();
  job.entry.task ??= handle;
  ledger.require(line.channel.get(task.id) !== task, "rerun forgets the old task", old);
  ledger.pending.push(() => {
    checkHandle(ledger, job, handle);
    checkRerun(ledger, old, job, handle);
  });
}
