import type { RedisServer } from "../../support/redis.js";

const PATTERNS = ["*:cq:line:*", "*:cq:aside:*", "*:cq:sizes", "*:delayed", "*:@limit:*:holders"];

/** The keys that show a group or a shared limit to be in use. Idle channels should have none. */
export async function leftovers(server: RedisServer) {
  const keysLike = (pattern: string): Promise<string[]> => server.call("KEYS", pattern);
  const found = (await Promise.all(PATTERNS.map(keysLike))).flat();
  // A group without tasks is kept for as long as its rate needs it.
  for (const key of await keysLike("*:cq:group:*")) {
    const { live = 0, ready = {}, places = {} } = JSON.parse(await server.call("GET", key)) ?? {};
    if (live + Object.keys(ready).length + Object.keys(places).length > 0) found.push(key);
  }
  return found;
}
