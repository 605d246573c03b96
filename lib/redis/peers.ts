import type * as BullMQ from "bullmq";
import type * as IORedis from "ioredis";
import { requirePeer } from "../peers.js";

const load = (name: string): unknown => requirePeer("channelq/redis", name, "bullmq ioredis");

export const bullmq = (): typeof BullMQ => load("bullmq") as typeof BullMQ;
export const ioredis = (): typeof IORedis => load("ioredis") as typeof IORedis;
