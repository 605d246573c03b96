import { expect } from "chai";
import { held } from "../conformance/support.js";
import { echo, gate, next, range, until, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { useCluster } from "./support.js";

describeWithRedis("a Redis that has lost writes", () => {
  const cluster = useCluster();

  /** Resolves with a function that takes Redis back to now, as a failover to a stale replica does. */
  async function snapshot() {
    const client = cluster.client();
    const save = `local all = {}
  for _, key in ipairs(redis.call("KEYS", ARGV[1])) do
    all[key] = redis.call("DUMP", key)
  end
  redis.call("SET", "snapshot", cmsgpack.pack(all))`;
    const restore = `for _, key in ipairs(redis.call("KEYS", ARGV[1])) do redis.call("DEL", key) end
  for key, dump in pairs(cmsgpack.unpack(redis.call("GET", "snapshot"))) do
    redis.call("RESTORE", key, 0, dump)
  end`;
    await client.eval(save, 0, `${cluster.prefix}:*`);
    return () => client.eval(restore, 0, `${cluster.prefix}:*`);
  }
  /** Its heartbeat comes soon. */
  const open = (options?) => cluster.channel(options, { lockDuration: 1000 }).on("error", () => {});

  it("delivers an outcome after Redis has lost a task's latest writes", async () => {
    const [proceed, release] = [gate(), gate()];
    const worker = open({
      handler: (_, { progress }) => proceed.opened.then(() => (progress(1), release.opened)),
    });
    const adder = open();
    const result = adder.enqueue(1);
    await next(worker, "run");
    const rollBack = await snapshot();
    proceed.open();
    await next(adder, "progress");
    await rollBack();
    release.open(7);
    expect(await result).to.equal(7);
  });

  it("stores one success although Redis has lost the start", async () => {
    const [adder, release] = [open(), gate()];
    const worker = open({ handler: () => release.opened, localConcurrency: 0 });
    const result = adder.enqueue(1, { unique: "k" });
    await Promise.all([adder.stats(), worker.stats()]);
    const rollBack = await snapshot();
    await Promise.all([next(worker, "run"), worker.configure({ localConcurrency: 1 })]);
    await rollBack();
    release.open(7);
    expect(await result).to.equal(7);
    expect(await worker.get(result.id)).to.include({ state: "succeeded", attempt: 1 });
    expect(await worker.stats()).to.include({ succeeded: 1, waiting: 0, running: 0 });
    expect((await adder.push(2, { unique: "k" })).data).to.equal(2);
  });

  it("runs a task again whose end Redis has lost, while one that started with it goes on", async () => {
    const [release, ran] = [gate(), []];
    const worker = open({
      concurrency: 2,
      paused: true,
      handler: (name, context) => (
        ran.push(name),
        name === "long" ? untilAborted(context) : release.opened
      ),
    });
    await Promise.all([worker.push("long"), worker.push("short")]);
    await worker.resume();
    await until(() => ran.length === 2);
    const rollBack = await snapshot();
    release.open();
    await next(worker, "success");
    await rollBack();
    await until(() => ran.length === 3);
    await until(async () => (await worker.stats()).succeeded === 1);
    expect(ran).to.deep.equal(["long", "short", "short"]);
    expect(await worker.running).to.equal(1);
  });

  it("stays serial when Redis comes back empty", async () => {
    const { handler, started, starts, end } = held();
    const workers = range(3).map(() => open({ handler }));
    await Promise.all(workers.map((worker) => worker.stats()));
    await cluster.client().flushall();
    const tasks = range(3).map((n) => workers[0].enqueue(n));
    await starts(0);
    for (const worker of workers) expect(await worker.running).to.equal(1);
    expect(started).to.deep.equal([0]);
    end(0, 1, 2);
    await Promise.all(tasks);
  });

  it("forgets a pause that Redis has lost", async () => {
    const worker = open({ handler: echo });
    await worker.stats();
    const rollBack = await snapshot();
    await worker.pause();
    await rollBack();
    expect([await open().enqueue(1), await worker.isPaused]).to.deep.equal([1, false]);
  });
});
