/** OpenWorkflow and DBOS, which the benchmark installs in a folder of their own. */
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { setImmediate as turn } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { installIn } from "../peers.js";
import { newPath } from "../sqlite/files.js";
import { chain, CONCURRENCY } from "./managers.js";

/** From bench/build/steps, where this file runs. */
const FOLDER = new URL("../../steps/peers/", import.meta.url);
/** In milliseconds. At its default of a second, DBOS would mostly wait for its next poll. */
export const DBOS_POLL = 10;
/** Each job in flight has a connection, and some are left for the queue. The default is 10. */
export const DBOS_POOL = CONCURRENCY + 4;

export interface Contender {
  /** Adds a job for each input, and resolves with their stored results. */
  run(inputs: number[]): Promise<number[]>;
  close(): Promise<unknown>;
}

// These are the parts that are used. The project compiles without the packages and their types.
interface OpenWorkflowRun {
  input: number;
  step: { run(options: { name: string }, fn: () => Promise<number>): Promise<number> };
}

interface OpenWorkflowModule {
  OpenWorkflow: new (options: { backend: object }) => {
    defineWorkflow(
      spec: { name: string },
      fn: (run: OpenWorkflowRun) => Promise<number>,
    ): { run(input: number): Promise<{ result(): Promise<number> }> };
    newWorker(options: { concurrency: number }): { tick(): Promise<number>; stop(): Promise<void> };
  };
}

interface BackendModule {
  BackendSqlite: { connect(path: string): { stop(): Promise<void> } };
}

type Workflow = (input: number) => Promise<number>;

interface DbosModule {
  DBOS: {
    setConfig(config: object): void;
    registerWorkflow(fn: Workflow, options: { name: string }): Workflow;
    registerQueue(name: string, options: object): Promise<unknown>;
    runStep(fn: () => Promise<number>, options: { name: string }): Promise<number>;
    startWorkflow(
      workflow: Workflow,
      options: { queueName: string },
    ): (input: number) => Promise<{ getResult(options: object): Promise<number> }>;
    launch(): Promise<void>;
    shutdown(): Promise<void>;
  };
}

export function installPeers(): void {
  installIn(FOLDER);
}

const require = createRequire(FOLDER);
const load = (name: string): Promise<unknown> => import(pathToFileURL(require.resolve(name)).href);

export function versionOf(name: "openworkflow" | "@dbos-inc/dbos-sdk"): string {
  const { dependencies } = require("./package.json") as {
    dependencies: Record<typeof name, string>;
  };
  return dependencies[name];
}

export async function openWorkflow(folder: string, steps: number): Promise<Contender> {
  const { OpenWorkflow } = (await load("openworkflow")) as OpenWorkflowModule;
  const { BackendSqlite } = (await load("openworkflow/sqlite")) as BackendModule;
  const backend = BackendSqlite.connect(newPath(folder));
  const client = new OpenWorkflow({ backend });
  let unfinished = 0;
  const workflow = client.defineWorkflow({ name: "job" }, async ({ input, step }) => {
    const result = await chain(input, steps, (name, fn) => step.run({ name }, fn));
    unfinished--;
    return result;
  });
  const worker = client.newWorker({ concurrency: CONCURRENCY });
  return {
    async run(inputs) {
      unfinished = inputs.length;
      const handles = await Promise.all(inputs.map((input) => workflow.run(input)));
      // The loop of `worker.start()` would sleep for 50 ms or more whenever every slot is taken.
      while (unfinished > 0) {
        await worker.tick();
        await turn();
      }
      // Asked any sooner, each of these would sleep for a second between its polls.
      return Promise.all(handles.map((handle) => handle.result()));
    },
    close: () => worker.stop().then(() => backend.stop()),
  };
}

export async function dbos(url: string, steps: number): Promise<Contender> {
  const { DBOS } = require("@dbos-inc/dbos-sdk") as DbosModule;
  DBOS.setConfig({
    name: "bench",
    // DBOS creates the database, so each sample starts with an empty one.
    systemDatabaseUrl: `${url}/bench_${randomUUID().slice(0, 8)}`,
    systemDatabasePoolSize: DBOS_POOL,
    logLevel: "error",
  });
  let noteEnd = (): void => undefined;
  const job: Workflow = async (input) => {
    const result = await chain(input, steps, (name, fn) => DBOS.runStep(fn, { name }));
    noteEnd();
    return result;
  };
  const workflow = DBOS.registerWorkflow(job, { name: "job" });
  await DBOS.launch();
  const queueName = "jobs";
  const limits = { workerConcurrency: CONCURRENCY, minPollingIntervalMs: DBOS_POLL };
  await DBOS.registerQueue(queueName, limits);
  return {
    async run(inputs) {
      let unfinished = inputs.length;
      const ended = new Promise<void>((resolve) => {
        noteEnd = () => {
          if (--unfinished === 0) resolve();
        };
      });
      const handles = await Promise.all(
        inputs.map((input) => DBOS.startWorkflow(workflow, { queueName })(input)),
      );
      // Polling for results any sooner would take the database's time from the steps.
      await ended;
      const polling = { pollingIntervalMs: DBOS_POLL };
      return Promise.all(handles.map((handle) => handle.getResult(polling)));
    },
    close: () => DBOS.shutdown(),
  };
}
