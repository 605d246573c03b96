// The workers' entry when channelq runs from source, and no part of the build. On Node 20, tsx
// hooks only the main thread, so a worker thread can't load TypeScript until it asks for itself.
import { isMainThread } from "node:worker_threads";

if (!isMainThread) (await import("tsx/esm/api")).register();

export default (await import("./entry.js")).default;
