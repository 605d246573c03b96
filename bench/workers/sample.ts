/** Prints the milliseconds that one contender takes for the jobs, once its workers are warm. */
import { type Context, QueueManager } from "channelq";
import { workerHandler } from "channelq/workers";
import { Tinypool } from "tinypool";
import { expectEqual } from "../job.js";
import job from "./job.js";

export interface Sample {
  contender: keyof typeof CONTENDERS;
  runtime: "thread" | "process";
  size: number;
  jobs: number;
  steps: number;
}

interface Contender {
  run: () => Promise<number>;
  close: () => Promise<unknown>;
}

const MODULE = new URL("job.js", import.meta.url);
const { contender, runtime, size, jobs, steps } = JSON.parse(process.argv[2] as string) as Sample;

function channelOf(
  handler: (steps: number, context: Context) => number | Promise<number>,
): Contender {
  const channel = new QueueManager().channel("jobs", { concurrency: size, handler });
  return { run: () => channel.enqueue(steps), close: () => channel.close() };
}

const CONTENDERS = {
  inProcess: () => channelOf(job),
  workers: () => channelOf(workerHandler<number, number>(MODULE, { runtime, size })),
  barePool(): Contender {
    const pool = new Tinypool({
      filename: MODULE.href,
      runtime: runtime === "thread" ? "worker_threads" : "child_process",
      minThreads: size,
      maxThreads: size,
    });
    return { run: () => pool.run(steps), close: () => pool.destroy() };
  },
};

const { run, close } = CONTENDERS[contender]();
const expected = job(steps);
await Promise.all(Array.from({ length: 10 * size }, run));
const start = performance.now();
const results = await Promise.all(Array.from({ length: jobs }, run));
const elapsed = performance.now() - start;
for (const result of results) expectEqual("a job's result", result, expected);
await close();
console.log(elapsed);
