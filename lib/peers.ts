import { createRequire } from "node:module";
import { QueueError } from "./errors.js";

const require = createRequire(import.meta.url);

/**
 * Loads an optional peer dependency, synchronously: a static import would fail without saying
 * what to install, and a top-level await would keep `require` from loading the entry point.
 */
export function requirePeer(entryPoint: string, name: string, install: string = name): unknown {
  return require(resolvePeer(entryPoint, name, install));
}

/** The path of an optional peer dependency, or an error with the command that installs it. */
export function resolvePeer(entryPoint: string, name: string, install: string = name): string {
  try {
    return require.resolve(name);
  } catch (cause) {
    const message = `${entryPoint} needs the package ${name}. Install it with: npm install ${install}`;
    throw new QueueError("ERR_QUEUE_MISSING_PEER", message, { cause });
  }
}
