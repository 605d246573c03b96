export { workerHandler } from "./handler.js";
export { transfer } from "./transfer.js";
export type { WorkerContext, WorkerOptions } from "./types.js";
