import { Worker } from "node:worker_threads";

// A process gets a new parent when its own has died. On Windows it dies with it instead.
const WATCHDOG = `
  const { workerData: parent } = require("node:worker_threads");
  setInterval(() => process.ppid === parent || process.kill(process.pid, "SIGKILL"), 250);
`;

/** Leaves it to the parent to end this child process, and ends it should the parent die. */
export function followParent(): void {
  // Ctrl-C goes to the whole process group, but the parent may want running tasks to finish.
  process.on("SIGINT", () => undefined);
  // In a thread, since a task in a busy loop would never let this one notice.
  const workerData = Number(process.argv[2]);
  new Worker(WATCHDOG, { eval: true, execArgv: [], env: {}, workerData }).unref();
}
