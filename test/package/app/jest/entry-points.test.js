const { once } = require("node:events");
const { createServer } = require("node:http");
const { randomUUID } = require("node:crypto");
const { INVALID_SPAN_CONTEXT, trace } = require("@opentelemetry/api");
const { QueueManager, TimeoutError } = require("channelq");
const { cron } = require("channelq/cron");
const { dashboard } = require("channelq/dashboard");
const { instrument } = require("channelq/otel");
const { RedisQueueManager } = require("channelq/redis");
const { SqliteQueueManager } = require("channelq/sqlite");
const { workerHandler } = require("channelq/workers");

jest.setTimeout(60_000);

let manager;
beforeEach(() => void (manager = new QueueManager()));
afterEach(() => manager.close());

test.each(["thread", "process"])("runs a task in a %s", async (runtime) => {
  const handler = workerHandler(require.resolve("../programs/double.cjs"), { runtime });
  expect(await manager.channel("double", { handler }).enqueue(21)).toBe(42);
});

test("runs tasks on Redis, whose errors are the core's", async () => {
  manager = new RedisQueueManager({ url: process.env.REDIS_URL });
  const handler = ({ n }) => (n ? { n: 2 * n } : new Promise((end) => setTimeout(end, 500)));
  const channel = manager.channel(randomUUID(), { handler });
  expect(await channel.enqueue({ n: 21 })).toEqual({ n: 42 });
  await expect(channel.enqueue({ n: 0 }, { timeout: 1 })).rejects.toThrow(TimeoutError);
});

test("stores the sandbox's dates, maps and buffers", async () => {
  manager = new RedisQueueManager({ url: process.env.REDIS_URL });
  const data = { at: new Date(1), map: new Map([[1, 2n]]), bytes: Buffer.from("a") };
  const channel = manager.channel(randomUUID(), { handler: (given) => given });
  expect(await channel.enqueue(data)).toEqual(data);
});

test("keeps tasks in a file, under fake timers too", async () => {
  jest.useFakeTimers();
  const [path, data] = [`data/${randomUUID()}.db`, new Map([[1, new Date(1)]])];
  manager = new SqliteQueueManager({ path });
  await manager.channel("jobs").push(data, { id: "x" });
  const second = new SqliteQueueManager({ path });
  expect((await second.channel("jobs").get("x")).data).toEqual(data);
  await second.close();
  await manager.close();
  manager = new SqliteQueueManager({ path });
  await manager.channel("jobs", { handler: (given) => given }).onIdle();
  jest.useRealTimers();
  expect((await manager.get("x")).result).toEqual(data);
});

test("keeps a cron schedule under fake timers", async () => {
  jest.useFakeTimers({ now: 0 });
  const task = jest.fn();
  const schedule = manager.channel().schedule("s", cron("0 3 * * *", { timeZone: "UTC" }), task);
  await jest.advanceTimersByTimeAsync(48 * 3_600_000);
  schedule.stop();
  jest.useRealTimers();
  expect(task).toHaveBeenCalledTimes(2);
});

test("records a span", async () => {
  const startSpan = jest.fn(() => trace.wrapSpanContext(INVALID_SPAN_CONTEXT));
  trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });
  instrument(manager);
  await manager.channel("traced").enqueue(() => 42);
  expect(startSpan.mock.calls.map(([name]) => name)).toEqual(["process traced"]);
});

test("serves the dashboard", async () => {
  const server = createServer(dashboard(manager)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const page = await (await fetch(`http://127.0.0.1:${server.address().port}/`)).text();
  server.close().closeAllConnections();
  expect(page).toContain("uPlot");
});
