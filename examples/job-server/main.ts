/** An HTTP service that runs ranked jobs in child processes. See README.md. */
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { QueueManager } from "channelq";
import { workerHandler } from "channelq/workers";
import type { HashJob } from "./hash.js";
import { answer } from "./routes.js";

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      port: { type: "string", default: "8080" },
      workers: { type: "string", default: String(availableParallelism()) },
      capacity: { type: "string", default: "100" },
    },
  });
  const integer = (name: keyof typeof values, least: number): number => {
    if (/^\d+$/.test(values[name]) && Number(values[name]) >= least) return Number(values[name]);
    const got = JSON.stringify(values[name]);
    throw new Error(`Expected --${name} to be an integer, ${least} or more, got ${got}`);
  };

  const size = integer("workers", 1);
  const jobs = new QueueManager().channel("jobs", {
    handler: workerHandler<HashJob, string>(new URL("hash.ts", import.meta.url), {
      runtime: "process",
      size,
    }),
    concurrency: size,
    capacity: integer("capacity", 1),
    timeout: 600_000,
    // A lost worker is worth a second try; a job that ran out of time is not.
    retry: {
      attempts: 2,
      when: (error) => (error as { code?: unknown }).code === "ERR_QUEUE_WORKER_LOST",
    },
    history: 1_000,
  });
  jobs.on("failure", ({ id, error }) => {
    console.error(`Job ${id} failed: ${String(error)}`);
  });

  const server = createServer((request, response) => {
    void answer(jobs, request).then(({ status, headers, body }) => {
      response.writeHead(status, { ...headers, "content-type": "application/json" });
      response.end(`${JSON.stringify(body)}\n`);
    });
  });
  await once(server.listen(integer("port", 0), "127.0.0.1"), "listening");
  const stopped = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);

  await stopped;
  // Running jobs get five seconds, and clients can still read their state meanwhile.
  const { unfinished } = await jobs.close({ drain: false, timeout: 5_000 });
  server.close().closeAllConnections();
  console.log(`Stopped; unfinished jobs: ${unfinished.length}`);
}

await main().catch((error: unknown) => {
  console.error((error as Error).message);
  process.exitCode = 1;
});
