/** Prints one contender's steps per second. */
import assert from "node:assert/strict";
import { chain, CONCURRENCY, openManager, type Store } from "./managers.js";
import { type Contender, dbos, openWorkflow } from "./peers.js";

export interface RateSample {
  on: Store | { kind: "openworkflow"; folder: string } | { kind: "dbos"; url: string };
  jobs: number;
  /** In each job. */
  steps: number;
}

const { on, jobs, steps } = JSON.parse(process.argv[2] ?? "") as RateSample;

async function open(): Promise<Contender> {
  if (on.kind === "openworkflow") return openWorkflow(on.folder, steps);
  if (on.kind === "dbos") return dbos(on.url, steps);
  const manager = openManager(on);
  const channel = manager.channel("jobs", {
    concurrency: CONCURRENCY,
    handler: (input, ctx) => chain(input, steps, ctx.step),
  });
  return {
    run: (inputs) => Promise.all(inputs.map((input) => channel.enqueue(input))),
    close: () => manager.close(),
  };
}

const contender = await open();

async function secondsFor(count: number): Promise<number> {
  const inputs = Array.from({ length: count }, (_, index) => index);
  const start = performance.now();
  const results = await contender.run(inputs);
  const elapsed = performance.now() - start;
  const expected = inputs.map((input) => input + steps);
  assert.deepEqual(results, expected);
  return elapsed / 1000;
}

await secondsFor(Math.ceil(jobs / 5));
console.log((jobs * steps) / (await secondsFor(jobs)));
await contender.close();
