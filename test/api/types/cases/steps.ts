import { QueueManager } from "channelq";
import type { Context, HandlerContext, Manager, StepContext, StepSummary } from "channelq";
import { RedisQueueManager, type RedisContext } from "channelq/redis";
import { SqliteQueueManager, type SqliteContext } from "channelq/sqlite";
import type { WorkerContext } from "channelq/workers";
import { typeOf } from "../exact.js";

const handler = (text: string) => text.length;
declare const manager: Manager;
const inMemory = new QueueManager().channel("lengths", { handler });
const onFile = new SqliteQueueManager({ path: "" }).channel("lengths", { handler });
const onRedis = new RedisQueueManager({}).channel("lengths", { handler });
const anywhere = manager.channel("lengths", { handler });

declare const context: Context<string>;
const { step, sleep, waitFor, invoke } = context;

typeOf(step("a", () => 1)).is<Promise<number>>();
typeOf(step("a", async () => [new Date()])).is<Promise<Date[]>>();
step("a", (own) => typeOf(own).is<StepContext>(), { retry: 3 });
step("a", ({ key, attempt, signal }) => {
  typeOf([key, attempt, signal] as const).is<readonly [string, number, AbortSignal]>();
});
step("a", () => 1, { retry: { attempts: 3, backoff: (attempt) => `${attempt}s` } });
// @ts-expect-error -- a step needs a name
step(() => 1);
// @ts-expect-error -- a promise has already begun
step("a", Promise.resolve(1));
// @ts-expect-error -- a step has no timeout of its own
step("a", () => 1, { timeout: 5 });

typeOf(sleep("a", "3d")).is<Promise<void>>();
sleep("a", 5);
sleep("a", new Date());
// @ts-expect-error -- text needs a unit
sleep("a", "3");
// @ts-expect-error -- a sleep needs a name
sleep("3d");

typeOf(await waitFor("a")).is<{ value: unknown } | undefined>();
const answer = await waitFor<boolean>("a", { event: "b", timeout: "1h" });
typeOf(answer).is<{ value: boolean } | undefined>();
// @ts-expect-error -- it may have timed out
void answer.value;

typeOf(await invoke("a", inMemory, "text", { priority: "high" })).is<number>();
typeOf(await invoke("a", "lengths", "text")).is<unknown>();
typeOf(await invoke<number>("a", "lengths", "text")).is<number>();
// @ts-expect-error -- wrong data
invoke("a", inMemory, 1);
// @ts-expect-error -- a child ends with its parent
invoke("a", inMemory, "text", { signal: AbortSignal.abort() });

declare const common: HandlerContext<string>;
declare const ofFile: SqliteContext<string>;
declare const ofRedis: RedisContext<string>;
typeOf(await common.invoke("a", anywhere, "text")).is<number>();
typeOf(await ofFile.invoke("a", onFile, "text")).is<number>();
typeOf(await ofRedis.invoke("a", onRedis, "text")).is<number>();
// @ts-expect-error -- wrong data
common.invoke("a", anywhere, 1);
// @ts-expect-error -- wrong data
ofFile.invoke("a", onFile, 1);
// @ts-expect-error -- wrong data
ofRedis.invoke("a", onRedis, 1);
for (const each of [common, ofFile, ofRedis]) {
  typeOf(await each.step("a", async () => "text")).is<string>();
  typeOf(each.sleep("a", "1s")).is<Promise<void>>();
  typeOf(await each.waitFor<number>("a")).is<{ value: number } | undefined>();
}

declare const ofWorker: WorkerContext;
// @ts-expect-error -- a worker has no steps
void ofWorker.step;

type Steps = StepSummary[] | undefined;
typeOf(inMemory.send(1, "go")).is<boolean>();
typeOf(inMemory.steps("id")).is<Steps>();
typeOf(anywhere.send("id", "go", 1)).is<boolean | Promise<boolean>>();
typeOf(await anywhere.steps("id")).is<Steps>();
for (const stored of [onFile, onRedis]) {
  typeOf(stored.send("id", "go", 1)).is<Promise<boolean>>();
  typeOf(stored.steps("id")).is<Promise<Steps>>();
  typeOf((await stored.stats()).suspended).is<number>();
  stored.rerun("id", { fresh: true });
  stored.list({ state: "suspended" });
}
inMemory.on("suspend", ({ data }) => typeOf(data).is<string>());
// @ts-expect-error -- an event needs a name
inMemory.send("id");
