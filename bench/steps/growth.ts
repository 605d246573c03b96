/** Prints the milliseconds that one job of many steps, or of many children, takes. */
import assert from "node:assert/strict";
import { chain, CONCURRENCY, type Handler, openManager, type Store } from "./managers.js";

export interface GrowthSample {
  on: Store;
  load: "steps" | "children";
  size: number;
  /** The size of the job that runs first, so that compiling doesn't flatter the ratio. */
  warmUp: number;
}

const { on, load, size, warmUp } = JSON.parse(process.argv[2] ?? "") as GrowthSample;

/** Each resolves with its input if every call gave the right result. */
const HANDLERS: Record<GrowthSample["load"], Handler> = {
  steps: (count, ctx) => chain(0, count, ctx.step),
  async children(count, ctx) {
    const calls = Array.from({ length: count }, (_, index) =>
      ctx.invoke<number>(`child ${index}`, "children", index),
    );
    return (await Promise.all(calls)).filter((result, index) => result === index + 1).length;
  },
};

const manager = openManager(on);
manager.channel("children", { concurrency: CONCURRENCY, handler: (input) => input + 1 });
const jobs = manager.channel("jobs", { concurrency: 1, handler: HANDLERS[load] });

assert.equal(await jobs.enqueue(warmUp), warmUp);
const start = performance.now();
assert.equal(await jobs.enqueue(size), size);
console.log(performance.now() - start);
await manager.close();
