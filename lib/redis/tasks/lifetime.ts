import { QueueError } from "../../errors.js";
import type { Parts } from "../channel/assemble.js";
import { sleep } from "../../platform/waiting.js";

const PASSING = [
  "ERR_QUEUE_UNAVAILABLE",
  "ERR_QUEUE_REDIS",
  "ERR_QUEUE_FOREIGN",
  "ERR_QUEUE_CLOSED",
];
const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 1000;

/** Whether the request could work at another time. */
export function isPassing(error: unknown): boolean {
  return error instanceof QueueError && PASSING.includes(error.code);
}

/** A worker has no caller to fail, so it waits an outage out. It gives up only when it closes. */
export async function persist<Reply>(parts: Parts, request: () => Promise<Reply>): Promise<Reply> {
  for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    try {
      return await request();
    } catch (error) {
      if (!isPassing(error) || parts.isClosed) throw error;
      parts.warn(error);
      await sleep(pause);
    }
  }
}
