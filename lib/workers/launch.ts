/** How tinypool is to start workers. */
import { pathToFileURL } from "node:url";
import type { Options } from "tinypool";
import { QueueError } from "../api/errors.js";
import { here, ownRequire } from "../internal/peers/installed.js";
import type { WorkerOptions } from "./types.js";

/** The options, checked and with the defaults filled in. Times are milliseconds. */
export interface Settings extends WorkerOptions {
  runtime: NonNullable<WorkerOptions["runtime"]>;
  size: number;
  idleTimeout: number;
  loadTimeout: number;
}

/** Flags that say what the parent runs, or that would have a child wait for a debugger. */
const PARENT_ONLY = /^(-e|-p|-pe|--(eval|print|input-type|(inspect|test|watch)[\w-]*))(=|$)/;
/** Flags about loading modules, which a thread accepts. */
const LOADING = /^(-r|-C|--(import|require|conditions|(experimental-)?loader))(=|$)/;

/** The file that workers start from. A bundle has none, but may have the package beside it. */
export function entryUrl(): string {
  try {
    if (here().endsWith(".ts")) return new URL("../../workers/source-entry.js", here()).href;
    const manifest = ownRequire().resolve("channelq/package.json");
    return new URL("dist/workers/entry.js", pathToFileURL(manifest)).href;
  } catch (cause) {
    const message =
      "channelq/workers starts workers from its own files, which a bundle lacks. Mark channelq as " +
      "external (esbuild: --external:channelq), and install it and tinypool beside the bundle.";
    throw new QueueError("ERR_QUEUE_BUNDLED", message, { cause });
  }
}

export function poolOptions({ runtime, size, idleTimeout, maxHeapMb }: Settings): Options {
  const common: Options = {
    filename: entryUrl(),
    minThreads: 0,
    maxThreads: size,
    idleTimeout,
    // With atomics an idle thread is frozen, and its timers go off during the next task.
    useAtomics: false,
    // Without this a process gets an empty environment.
    env: process.env as Record<string, string>,
  };
  if (runtime === "process") {
    const execArgv = flags((flag) => !PARENT_ONLY.test(flag));
    if (maxHeapMb !== undefined) execArgv.push(`--max-old-space-size=${maxHeapMb}`);
    const argv = [String(process.pid)];
    return { ...common, runtime: "child_process", serialization: "advanced", execArgv, argv };
  }
  // A thread inherits flags that it would refuse in a list, but can't start under --input-type.
  const canInherit = flags((flag) => flag.startsWith("--input-type")).length === 0;
  return {
    ...common,
    execArgv: canInherit ? undefined : flags((flag) => LOADING.test(flag)),
    resourceLimits: { maxOldGenerationSizeMb: maxHeapMb },
  };
}

/** This process's Node flags that pass the test, each with the value that follows it. */
function flags(test: (flag: string) => boolean): string[] {
  let isKept = false;
  return process.execArgv.filter((word) => (isKept = word.startsWith("-") ? test(word) : isKept));
}
