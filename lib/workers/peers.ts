import type * as Pool from "tinypool";
import { resolvePeer } from "../peers.js";

/** Throws, with the command that installs it, unless a usable tinypool is there. */
export function checkTinypool(): void {
  resolvePeer("channelq/workers", "tinypool");
}

export function loadTinypool(): Promise<typeof Pool> {
  return import("tinypool");
}
