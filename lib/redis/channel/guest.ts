import type { StoredTask } from "../../stored/types.js";
import { RedisChannelBackend } from "./channel.js";

/** A channel that the program has not opened. */
export class RedisGuest extends RedisChannelBackend {
  /** The program may yet open the same parts, so only their manager closes them. */
  override close(): Promise<StoredTask[]> {
    return Promise.resolve([]);
  }
}
