import { RedisQueueManager } from "../../redis/index.js";
import { quote } from "../text/escape.js";
import { Store } from "./store.js";

export function openRedis(url: string, given: string | undefined, signal: AbortSignal): Store {
  const prefix = given ?? "channelq";
  const manager = new RedisQueueManager({ url, prefix });
  const { host, pathname } = new URL(url);
  return new Store(manager, signal, {
    // Redis has no store but its keys, so a prefix without any is most likely mistyped.
    ifEmpty: `Redis at ${host}${pathname} has no channels under the prefix ${quote(prefix)}. Check --prefix and the URL's database.`,
  });
}
