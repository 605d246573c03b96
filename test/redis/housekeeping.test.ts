import { Queue } from "bullmq";
import { expect } from "chai";
import sinon from "sinon";
import { ConfigError } from "channelq";
import { gate, reasonOf, runScript } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { echo, next, range, until, untilAborted, useCluster } from "./support.js";

describeWithRedis("destroy", () => {
  const cluster = useCluster();
  const keys = async (pattern = "*") =>
    (await cluster.client().keys(`${cluster.prefix}${pattern}`)).sort();

  it("deletes all that a channel has, nothing of its neighbours, and leaves it usable", async () => {
    const prefix = `${cluster.prefix}[*]`;
    const manager = cluster.manager({ prefix });
    await manager.channel("jobs-2").push(1, { id: "other" });
    await cluster
      .manager({ prefix: `${prefix}:jobs` })
      .channel("deeper")
      .push(1, { id: "deeper" });
    const neighbours = await keys();
    const channel = manager.channel("jobs", {
      order: "round-robin",
      rate: { limit: 99, interval: 60_000 },
      handler: (n, { followUp }) => (n > 0 && followUp(0), n),
    });
    await Promise.all(
      [{ id: "a" }, { unique: "k" }, { unique: "k" }, { stack: "s" }].map((each) =>
        channel.enqueue(1, each),
      ),
    );
    await channel.onIdle();
    await channel.destroy();
    expect(await keys()).to.deep.equal(neighbours);
    expect([await channel.get("a"), (await channel.stats()).succeeded]).to.deep.equal([
      undefined,
      0,
    ]);
    expect(await channel.enqueue(0)).to.equal(0);
    await channel.onIdle();
    await channel.destroy();
    await manager.close();
    expect(await keys()).to.deep.equal(neighbours);
  });

  it("refuses while a task is live, and changes nothing", async () => {
    const channel = cluster.channel();
    await channel.push(1, { delay: 60_000 });
    const before = await keys();
    expect(await reasonOf(channel.destroy())).to.include({
      code: "ERR_QUEUE_NOT_EMPTY",
      channel: "jobs",
    });
    expect(() => channel.destroy({ force: "yes" })).to.throw(ConfigError, '"force"');
    expect(await keys()).to.deep.equal(before);
  });

  it("with force aborts what runs, and rejects those who wait in other processes", async () => {
    const aborted = gate();
    const worker = cluster.channel({
      handler: (_, ctx) => reasonOf(untilAborted(ctx)).then(aborted.open),
    });
    worker.on("error", () => {});
    const adder = cluster.channel();
    const calls = [{}, { id: "x", unique: "k" }, { delay: 60_000 }].map((each) =>
      reasonOf(adder.enqueue(1, each)),
    );
    await Promise.all([
      next(worker, "run"),
      adder.stats(),
      ...range(1500).map((n) => adder.push(n)),
    ]);
    await cluster.channel().destroy({ force: true });
    for (const error of await Promise.all(calls))
      expect(error).to.include({ code: "ERR_QUEUE_LOST" });
    await aborted.opened;
    await worker.close();
    expect(await keys()).to.deep.equal([]);
  });

  it("keeps whole a task that is added while it works", async () => {
    const channel = cluster.channel({ handler: echo, concurrency: 50 });
    await channel.all(range(1500));
    await channel.onIdle();
    await channel.close();
    const [adder, client] = [cluster.channel(), cluster.client()];
    const destroyed = cluster.channel().destroy();
    await until(async () => (await client.exists(`${cluster.prefix}:jobs:cq:channel`)) === 0);
    const ids = range(20).map((n) => `late ${n}`);
    await Promise.all([destroyed, ...ids.map((id) => adder.push(id, { id, unique: id }))]);
    for (const id of ids) expect((await adder.push(0, { unique: id })).data).to.equal(id);
    expect(await adder.size).to.equal(20);
  });
});

describeWithRedis("what a channel leaves in Redis", () => {
  const cluster = useCluster();

  for (const [how, options] of [
    ["worked off", { handler: echo, concurrency: 50 }],
    ["cleared", undefined],
  ]) {
    it(`is next to nothing once it is ${how}`, async () => {
      const channel = cluster.channel(options);
      await Promise.all(range(1000).map((n) => channel.push(n)));
      await (options ? channel.onIdle() : channel.clear());
      expect(await cluster.client().xlen(`${cluster.prefix}:jobs:events`)).to.be.at.most(110);
    });
  }
});

describeWithRedis("an idle channel", () => {
  const cluster = useCluster();
  afterEach(() => sinon.restore());

  /** The requests of one minute, on a clock that is moved on only when Redis has answered. */
  async function requestsOf(open) {
    const client = cluster.client();
    const clock = sinon.useFakeTimers({ toFake: ["performance", "Date"], now: Date.now() });
    // Only the heartbeat's: the watch for silence would take a real wait for work as too long.
    const intervals = sinon.spy(globalThis, "setInterval");
    await open();
    const monitor = await client.monitor();
    const requests = [];
    monitor.on(
      "monitor",
      (_, [name], source) => source !== "lua" && requests.push(name.toLowerCase()),
    );
    for (let tick = 0; tick < 600; tick++) {
      clock.tick(100);
      for (const [beat, every] of intervals.args) if (every === 100) beat();
      await client.echo("tick");
    }
    await client.echo("end");
    await until(() => requests.filter((name) => name === "echo").length === 601);
    monitor.disconnect();
    return requests.filter((name) => name !== "echo");
  }

  it("makes a worker's two requests every 5 s, beside its wait for work", async () => {
    const requests = await requestsOf(() => cluster.channel({ handler: echo }).enqueue(1));
    expect(requests.filter((name) => name !== "bzpopmin").length).to.be.within(12, 30);
  });

  it("makes few more for a listener of `idle`", async () => {
    const requests = await requestsOf(() =>
      cluster
        .channel({ handler: echo })
        .on("idle", () => {})
        .enqueue(1),
    );
    expect(requests.filter((name) => name !== "bzpopmin").length).to.be.within(12, 42);
  });

  it("makes as few for a producer that listens to a delayed task", async () => {
    const channel = () => cluster.channel().on("failure", () => {});
    const requests = await requestsOf(() => channel().push(1, { delay: 3_600_000 }));
    expect(requests.length).to.be.at.most(3);
  });

  it("makes one a minute for a producer that awaits nothing", async () => {
    let task;
    const requests = await requestsOf(async () => (task = await cluster.channel().push(1)));
    expect([requests.length <= 1, task.state]).to.deep.equal([true, "waiting"]);
  });
});

describeWithRedis("a plain BullMQ queue", () => {
  const cluster = useCluster();
  const plainQueue = () =>
    new Queue("jobs", { connection: cluster.client(), prefix: cluster.prefix });

  for (const state of ["waiting", "gone"]) {
    it(`is left alone, with its jobs ${state}, until it is deleted`, async () => {
      const [queue, client] = [plainQueue(), cluster.client()];
      const job = await queue.add("welcome", { format: 1 });
      if (state === "gone") await job.remove();
      const dump = async () =>
        Promise.all(
          (await client.keys(`${cluster.prefix}:*`)).sort().map((key) => client.dump(key)),
        );
      const before = await dump();
      const channel = cluster.channel({ handler: echo, paused: false });
      expect((await next(channel, "error")).message)
        .to.include("plain BullMQ")
        .and.not.include("upgrade");
      for (const call of [channel.push(1), channel.clear(), channel.destroy({ force: true })].map(
        reasonOf,
      )) {
        expect(await call).to.include({ code: "ERR_QUEUE_FOREIGN" });
      }
      expect(await dump()).to.deep.equal(before);
      await queue.obliterate();
      expect(await channel.enqueue(1)).to.equal(1);
    });
  }

  it("isn't what a channel becomes when a BullMQ tool looks at it", async () => {
    await plainQueue().getJobCounts();
    const { id } = await cluster.channel().push(1);
    await cluster.channel({ handler: echo }).onIdle();
    expect((await cluster.channel().get(id)).result).to.equal(1);
  });

  it("has a job that it adds to a channel named for what it is, and kept", async () => {
    const channel = cluster.channel({ handler: echo });
    await channel.stats();
    const [error, job] = await Promise.all([
      next(channel, "error"),
      plainQueue().add("x", { format: 1 }),
    ]);
    expect(error.message).to.include(`'${job.id}' is a plain BullMQ job`);
    expect([await channel.enqueue(1), (await channel.stats()).succeeded]).to.deep.equal([1, 1]);
    expect(await job.getState()).to.equal("delayed");
  });
});

describeWithRedis("locks", () => {
  const cluster = useCluster();

  it("that a blocked event loop has lost are warned of, with that cause", async () => {
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    const channel = cluster.channel({ handler: block }, { lockDuration: 300 });
    const [error] = await Promise.all([next(channel, "error"), channel.enqueue(1)]);
    expect(error).to.include({ code: "ERR_QUEUE_LOCK_LOST", channel: "jobs" });
    expect(error.message).to.include("event loop was blocked");
  });

  it("lapse into recovery whatever an earlier worker had set", async () => {
    const client = cluster.client();
    await cluster.channel().push(1);
    const key = (name) => `${cluster.prefix}:jobs:${name}`;
    const [id] = await client.zpopmin(key("prioritized"));
    await client.lpush(key("active"), id);
    await client.set(key(`${id}:lock`), "a dead worker's", "PX", 500);
    await client.set(key("stalled-check"), "1", "PX", 3_600_000);
    await cluster.channel({ handler: echo }, { lockDuration: 3_600_000 }).onIdle();
    expect(await cluster.channel().stats()).to.include({ succeeded: 1 });
  });
});

describeWithRedis("a machine whose clock is wrong", () => {
  const cluster = useCluster();

  const elsewhere = async (error: number, body: string) => {
    const { stdout, stderr } = await runScript(`
      import { RedisQueueManager } from "channelq/redis";
      const real = Date.now;
      let error = ${error};
      Date.now = () => real() + error;
      const manager = new RedisQueueManager({ url: "${cluster.server.url}", prefix: "${cluster.prefix}" });
      ${body};
      await manager.close();`);
    expect(stderr).to.equal("");
    return JSON.parse(stdout);
  };

  for (const error of [-3_600_000, 3_600_000]) {
    it(`by ${error} ms adds by Redis's time, also after it is set`, async () => {
      cluster.channel({ handler: () => Date.now() });
      const waits = await elsewhere(
        error,
        `
        const jobs = manager.channel("jobs");
        const wait = async () => -real() + (await jobs.enqueue(1, { delay: 300, waitTimeout: 20_000 }));
        const first = await wait();
        error = -error;
        console.log(JSON.stringify([first, await wait()]))`,
      );
      // The clocks are compared to within half a round trip.
      expect(Math.min(...waits)).to.be.above(150);
    });

    it(`by ${error} ms works by Redis's time`, async () => {
      const adder = cluster.channel();
      await adder.push("soon", { delay: 50, waitTimeout: 60_000 });
      await adder.push("later", { delay: 600_000 });
      const ran = await elsewhere(
        error,
        `
        const ran = [];
        const handler = (data, { attempt }) => (ran.push(data), attempt === 1 && Promise.reject(1));
        const jobs = manager.channel("jobs", { handler, concurrency: 2, retry: { attempts: 2, backoff: 50 } });
        await new Promise((resolve) => jobs.on("success", resolve));
        console.log(JSON.stringify(ran))`,
      );
      expect([ran, await adder.size]).to.deep.equal([["soon", "soon"], 1]);
    });
  }
});
