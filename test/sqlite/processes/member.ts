/** A process that runs the code that a test sends it. */
import { createRequire } from "node:module";
import { SqliteQueueManager } from "channelq/sqlite";
import { obey } from "./remote.js";

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;
/** An event loop with nothing to wait for ends before a timer of this many milliseconds. */
const A_WHILE = 100;

/** The code may use these, and keep its own variables as globals. */
Object.assign(globalThis, {
  require: createRequire(import.meta.url),
  path: process.argv[2],
  /** Opens the file, and its channel "jobs". */
  open(channelOptions = {}, options = {}) {
    // A busy machine must not pass for a frozen owner.
    const settings = {
      path: process.argv[2],
      sync: "normal" as const,
      requestTimeout: "1m" as const,
    };
    const manager = new SqliteQueueManager({ ...settings, ...options });
    Object.assign(globalThis, { manager, jobs: manager.channel("jobs", channelOptions) });
  },
  /** A handler that says where it ran. */
  handler: (data) => ({ data, pid: process.pid }),
});

obey({
  run: (code: string) => new AsyncFunction(code)(),
  /** Lets the process exit, if nothing else keeps it alive. It answers only if something does. */
  letGo() {
    process.channel.unref();
    return new Promise<void>((resolve) => {
      setTimeout(() => (process.channel.ref(), resolve()), A_WHILE).unref();
    });
  },
  leave: () => void process.channel.unref(),
});
