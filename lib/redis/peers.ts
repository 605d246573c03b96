import type * as BullMQ from "bullmq";
import type * as IORedis from "ioredis";
import { requirePeer } from "../peers.js";

/** Loads at the first call only: finding a package takes longer than running a task. */
function lazily(name: string): () => unknown {
  let loaded: unknown;
  return () => (loaded ??= requirePeer("channelq/redis", name, "bullmq ioredis"));
}

export const bullmq = lazily("bullmq") as () => typeof BullMQ;
export const ioredis = lazily("ioredis") as () => typeof IORedis;
