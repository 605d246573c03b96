import { expect } from "chai";
import { ConfigError } from "channelq";
import { fail, reasonOf, until } from "../../support/index.js";

/** The id of the task that a case is about. */
export const JOB = "job";

/** Resolves with the task's explanation, once it is suspended in the call of this name. */
export function suspendedIn(channel, name: string, id: string = JOB) {
  return until(async () => {
    const why = await channel.explain(id);
    return why?.step === name && why;
  });
}

/** Ends a `waitFor(name)` once that has suspended the task, so that a replay is certain. */
export async function wake(channel, name: string, value?: unknown, id: string = JOB) {
  await suspendedIn(channel, name, id);
  expect(await channel.send(id, name, value)).to.equal(true);
}

/** Adds a task whose promise the case may leave pending. */
export function enqueue(channel, data: unknown, options: object = {}) {
  const result = channel.enqueue(data, { id: JOB, ...options });
  result.catch(() => {});
  return result;
}

/** Opens "jobs" and adds one task. The handler is `work(context, data, job)`; `runs` counts its calls. */
export async function startJob(open, work, options: object = {}, taskOptions: object = {}) {
  const job = { channel: undefined, result: undefined, runs: 0 };
  const handler = (data, context) => (job.runs++, work(context, data, job));
  job.channel = await open("jobs", { ...options, handler });
  job.result = enqueue(job.channel, JOB, taskOptions);
  return job;
}

/** Each step of a task as "name state". */
export async function statesOf(channel, id: string = JOB) {
  return (await channel.steps(id)).map(({ name, state }) => `${name} ${state}`);
}

export function reaches(channel, id: string, state: string) {
  return until(async () => {
    const task = await channel.get(id);
    return task?.state === state && task;
  });
}

/** Options for so many attempts, with no time between them. */
export const tries = (attempts: number) => ({ retry: { attempts, backoff: 0 } });

/** A step's function that succeeds at this attempt, and gives its number. */
export function succeedsAt(last: number) {
  return ({ attempt }) => (attempt < last ? fail(`try ${attempt}`) : attempt);
}

export async function expectConfigError(result: Promise<unknown>, words: string) {
  const error = await reasonOf(result);
  expect(error).to.be.instanceOf(ConfigError);
  expect(error.message).to.include(words);
}
