/** What runs in each worker. tinypool calls the default export, one attempt at a time. */
import { isMainThread } from "node:worker_threads";
import { show, weight } from "../api/checks/check.js";
import { QueueError } from "../api/errors.js";
import { messageOf, sending } from "./cloning.js";
import { contextFrom } from "./labels.js";
import type { Assignment, Report } from "./link.js";
import { moduleName } from "./module-name.js";
import { followParentOfProcess, followParentOfThread } from "./parent.js";
import { Shutdown } from "./shutdown.js";
import type { WorkerContext } from "./types.js";
import { openUplink, type Uplink } from "./uplink.js";

type Job = (data: unknown, context: WorkerContext) => unknown;

/** A worker serves one module all its life. */
let job: Job | undefined;
let current: Uplink | undefined;

/** A thread gets no signals. */
const shutdown = isMainThread ? new Shutdown() : undefined;

if (isMainThread) {
  followParentOfProcess(() => {
    current?.send("signalled");
    shutdown?.noteSignal();
  });
}

// An exit code is all that the parent would otherwise learn from a process.
process.on("uncaughtExceptionMonitor", (error) => {
  if (process.listenerCount("uncaughtException") > 0 || current === undefined) return;
  reportThrown(current, "crashed", error);
});

export default async function run({ module, labels, parcel }: Assignment): Promise<void> {
  const uplink = (current = openUplink(parcel));
  shutdown?.beginAttempt();
  const progress = (value: unknown): void => {
    // A callback that outlives its attempt must not speak for the next one.
    if (current === uplink) report(uplink, "progress", "progress", value);
  };
  const setCost = (cost: number): void => {
    weight(cost, "cost");
    if (current === uplink) uplink.send("cost", cost);
  };
  try {
    const data = sending("data", () => uplink.read());
    if (job === undefined) {
      // Before its first attempt, the parent may not be listening for a thread's status yet.
      if (!isMainThread) followParentOfThread();
      job = await loadAndReport(module, uplink);
      if (!(await uplink.answer()) || job === undefined) return;
    }
    report(
      uplink,
      "returned",
      "result",
      await job(data, contextFrom(labels, { progress, setCost })),
    );
  } catch (error) {
    if (shutdown !== undefined) await shutdown.heardAfter(error);
    reportThrown(uplink, "threw", error);
  } finally {
    current = undefined;
  }
}

function report(uplink: Uplink, kind: Report["kind"], what: string, value: unknown): void {
  sending(what, () => {
    uplink.send(kind, value);
  });
}

function reportThrown(uplink: Uplink, kind: Report["kind"], thrown: unknown): void {
  try {
    report(uplink, kind, "thrown value", thrown);
  } catch (cloneError) {
    uplink.send(kind, cloneError);
  }
}

async function loadAndReport(module: string, uplink: Uplink): Promise<Job | undefined> {
  try {
    const loaded = await load(module);
    uplink.send("loaded");
    return loaded;
  } catch (error) {
    reportThrown(uplink, "unloadable", error);
    return undefined;
  }
}

async function load(module: string): Promise<Job> {
  const fault = (problem: string, options?: ErrorOptions): QueueError =>
    new QueueError(
      "ERR_QUEUE_WORKER_MODULE",
      `The worker module ${moduleName(module)} ${problem}`,
      options,
    );
  const exported = (await import(module).catch((cause: unknown) => {
    throw fault(`could not be loaded: ${messageOf(cause)}`, { cause });
  })) as { default?: { default?: unknown } | null };
  if (!("default" in exported)) throw fault("has no default export");
  // TypeScript's CommonJS output puts it one level down.
  const found = [exported.default, exported.default?.default].find((x) => typeof x === "function");
  if (found !== undefined) return found as Job;
  throw fault(`has a default export that is not a function: ${show(exported.default)}`);
}
