/** Prints the microseconds for a page of one state's tasks on Redis, which are copies of a real one. */
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";
import { handlerFor, HOUR, slowestPage, type Sample } from "./sample.js";

const { state, count, url = "" } = JSON.parse(process.argv[2] ?? "") as Sample;
const PLACES = { waiting: "prioritized", delayed: "delayed", running: "active" };
const isLive = state in PLACES;
const place = isLive ? PLACES[state as keyof typeof PLACES] : `cq:${state}`;
const AT_ONCE = 1000;

/** Copies a task's job and record into the channel "copies", and gives each copy the next place. */
const COPY = `
local key, place, first, last, score = ARGV[1], ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
local record = redis.call("GET", "channelq:real:cq:task:" .. key)
for n = first, last do
  local copy = string.format("t%032d", n)
  redis.call("COPY", "channelq:real:" .. key, "channelq:copies:" .. copy)
  if record then redis.call("SET", "channelq:copies:cq:task:" .. copy, (record:gsub(key, copy))) end
  if place == "active" then redis.call("LPUSH", "channelq:copies:active", copy)
  else redis.call("ZADD", "channelq:copies:" .. place, string.format("%.0f", score + n), copy) end
end`;

const client = new Redis(url);
await client.flushall();
const manager = new RedisQueueManager({ url }).on("failure", () => undefined);
const copies = manager.channel("copies");
await copies.stats();

const isHeld = state === "waiting" || state === "cancelled";
const real = manager.channel<number, unknown>("real", {
  paused: isHeld,
  handler: handlerFor(state),
});
const task = await real.push(0, { delay: state === "delayed" ? HOUR : undefined });
if (state === "cancelled") await task.cancel();
while (task.state !== state) await real.stats();
if (!isLive) await real.onIdle();

const score =
  state === "running" ? 0 : Number(await client.zscore(`channelq:real:${place}`, task.id));
for (let from = 1; from <= count; from += AT_ONCE) {
  await client.eval(COPY, 0, task.id, place, from, from + AT_ONCE - 1, score);
}

// Paging to the middle would take minutes, so a first page's `next` is moved there.
const middle = count / 2;
const idOf = (n: number): string => `t${String(n).padStart(32, "0")}`;
const [, part = ""] = (await copies.list({ state })).next?.split("_") ?? [];
const after = [
  state,
  part,
  state === "running" ? `${middle}-0` : score + middle,
  idOf(middle),
].join("_");
const { tasks } = await copies.list({ state, after });
if (tasks[0]?.id !== idOf(middle + (isLive ? 1 : -1))) throw new Error("That is not the middle");

console.log(await slowestPage(copies, [{ state, after }, { state }], 5));
process.exit();
