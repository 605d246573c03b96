import type * as Api from "@opentelemetry/api";
import { requirePeer } from "../peers.js";

/** The instrumentation scope of every span and metric. */
export const SCOPE = "channelq";

let loaded: typeof Api | undefined;

export function api(): typeof Api {
  return (loaded ??= requirePeer("channelq/otel", "@opentelemetry/api") as typeof Api);
}

/** Samplers, processors and propagators are users' code, and a fault in one must not reach a task. */
export function guarded<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    api().diag.error("channelq/otel could not record telemetry", error);
    return undefined;
  }
}
