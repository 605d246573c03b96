import { expect } from "chai";
import { HOUR } from "../conformance/support.js";
import { echo, fail, next, range, reasonOf, until, untilAborted } from "../support/index.js";
import { listed, pagesOf } from "../support/pages.js";
import { describeWithRedis } from "../support/redis.js";
import { useHosting } from "./network/servers.js";
import { crash, useCluster } from "./support.js";

const failAll = (channel, ids) => Promise.allSettled(ids.map((id) => channel.enqueue(id, { id })));

describeWithRedis("ended tasks on Redis", () => {
  const cluster = useCluster();
  const brief = { retention: 200 };
  const keysOf = async () => (await cluster.keys(":@c:*")).map((key) => key.split(":")[3]);

  it("finds an ended task from any manager, and leaves nothing of it after the retention", async () => {
    const handler = (data, { followUp }) => data && followUp(0).then(() => "result");
    const channel = cluster.channel({ handler, order: "round-robin" });
    await channel.enqueue(1, { id: "kept" });
    const found = await cluster.channel().get("kept");
    expect(found).to.include({ state: "succeeded", data: 1, result: "result" });
    await channel.onIdle();

    const brief = cluster.manager({ retention: 300 }).channel("brief", { handler });
    const tasks = [{ id: "brief", unique: "k" }, { stack: "k" }].map((each) => brief.push(1, each));
    await Promise.all([...tasks, brief.onIdle()]);
    await until(async () => (await brief.get("brief")) === undefined);
    await until(async () =>
      (await cluster.keys(":@c:brief:*")).every((key) => /:(settings|running|workers)$/.test(key)),
    );
  });

  it("outlast the retention as far as keepFailed says, for a process that only adds", async () => {
    const worker = cluster.channel({ keepFailed: 2, handler: (n) => (n < 5 ? fail() : n) }, brief);
    const adder = cluster.channel();
    await failAll(adder, range(6));
    await until(async () => (await adder.get(5)) === undefined);
    expect([await listed(adder, "failed"), await listed(adder, "succeeded")]).to.eql([[4, 3], []]);
    expect([await adder.get(2), adder.options.keepFailed]).to.deep.equal([undefined, 2]);
    await failAll(adder, [-1]);
    expect([await listed(adder, "failed"), await adder.get(3)]).to.deep.equal([[-1, 4], undefined]);
    await worker.close();
    expect(await adder.rerun(4)).to.include({ data: 4, state: "waiting" });
  });

  describe("fill the room that keepFailed gains", () => {
    /** The failures that are left once all are past their retention. */
    async function lasting(options) {
      const hasty = cluster.channel(options, { retention: 1 });
      const { id } = await hasty.push("sign", { delay: HOUR });
      await hasty.cancel(id);
      await until(async () => (await hasty.get(id)) === undefined);
      return listed(hasty, "failed");
    }

    it("when newer ones are run again", async () => {
      const options = { keepFailed: 2, handler: () => fail() };
      const channel = cluster.channel(options);
      await failAll(channel, range(4));
      await channel.pause();
      await channel.rerun(3);
      expect([await listed(channel, "failed"), await lasting(options)]).to.eql([
        [2, 1, 0],
        [2, 1],
      ]);
    });

    it("when it is raised", async () => {
      const options = { keepFailed: 1, handler: () => fail() };
      const channel = cluster.channel(options);
      await failAll(channel, range(20).reverse());
      await channel.configure({ keepFailed: 3 });
      expect(await lasting(options)).to.deep.equal([0, 1, 2]);
    });
  });

  it("are all listed within the retention, once each, while they pass out of keepFailed", async () => {
    const channel = cluster.channel({ keepFailed: 3, handler: () => fail() });
    await failAll(channel, range(6));
    let id = 10;
    const pages = await pagesOf(channel, { state: "failed", limit: 2 }, () =>
      failAll(channel, [id++, id++]),
    );
    expect(pages.join("|")).to.equal("5,4|3,2|1,0");
  });

  it("stay when a worker opens the channel without keepFailed, and go if it gives 0", async () => {
    const first = cluster.channel({ keepFailed: 5, handler: (n) => n || fail() }, brief);
    await failAll(first, [0, 1]);
    await until(async () => (await first.get(1)) === undefined);
    expect(await listed(cluster.channel({ handler: echo }, brief), "failed")).to.deep.equal([0]);
    expect(await listed(cluster.channel({ handler: echo, keepFailed: 0 }, brief), "failed")).to.eql(
      [],
    );
  });

  it("leave nothing behind once keepFailed is lowered", async () => {
    const channel = cluster.channel(
      { concurrency: 50, keepFailed: Infinity, handler: fail },
      brief,
    );
    await failAll(channel, range(600));
    expect(await listed(channel, "failed")).to.have.length(600);
    await channel.configure({ keepFailed: 0 });
    await until(async () => (await keysOf()).join() === "running,settings,workers");
  });

  it("go from their list under a steady load", async () => {
    const [channel, client] = [cluster.channel({ handler: echo }, brief), cluster.client()];
    let id;
    const isListed = async () => (await client.zscore(await cluster.key("succeeded"), id)) !== null;
    // On a slow machine a task may have gone before it is looked for.
    await until(() => {
      const result = channel.enqueue(0);
      id = result.id;
      return result.then(isListed);
    });
    await until(async () => (await channel.all([1, 2, 3])) && !(await isListed()));
  });

  it("are listed for as long as the workers keep them", async () => {
    await cluster.channel({ handler: echo }).enqueue("kept");
    const hasty = cluster.channel({}, { retention: 1 });
    await (await hasty.push(1, { delay: 60_000, id: "x" })).cancel();
    const { endedAt } = await hasty.get("x");
    await until(() => Date.now() > endedAt + 2);
    await hasty.push(2, { delay: 60_000 });
    expect([await listed(hasty, "succeeded"), await listed(hasty, "cancelled")]).to.eql([
      ["kept"],
      [1],
    ]);
  });

  it("go when any process forgets them", async () => {
    await failAll(cluster.channel({ handler: () => fail() }), [1, 2]);
    const adder = cluster.channel();
    expect([await adder.forget(1), await adder.forget(1)]).to.deep.equal([true, false]);
    expect([await adder.get(1), await listed(adder, "failed")]).to.deep.equal([undefined, [2]]);
  });

  it("go with destroy, and so do schedules' times", async () => {
    const channel = cluster.channel({ keepFailed: 1, handler: (n) => (n < 2 ? fail() : n) });
    await failAll(channel, range(3));
    await (await channel.push(1, { delay: 60_000 })).cancel();
    channel.schedule("s", { every: 1e13 }, 1);
    await until(async () => (await keysOf()).includes("schedules"));
    await channel.destroy({ force: true });
    expect(await keysOf()).to.deep.equal([]);
  });

  it("have their times where many went in one request", async () => {
    const from = Date.now();
    const worker = cluster.channel({ paused: true, handler: echo });
    const adder = cluster.channel();
    const tasks = await Promise.all(range(20).map((n) => adder.push(n)));
    await worker.resume();
    await until(() => tasks.every(({ state }) => state === "succeeded"));
    for (const task of [...tasks, ...(await adder.list({ state: "succeeded" })).tasks]) {
      const times = [from, task.addedAt, task.startedAt, task.endedAt, Date.now()];
      expect(times).to.deep.equal(times.toSorted()).and.not.include(undefined);
    }
  });

  it("can be run again, although Redis was full when they were cancelled", async () => {
    const [channel, client] = [cluster.channel(), cluster.client()];
    const task = await channel.push("large");
    await client.config("SET", "maxmemory", "1");
    await task.cancel().finally(() => client.config("SET", "maxmemory", "0"));
    expect(await channel.rerun(task.id)).to.include({ data: "large" });
  });

  it("stay listed if a full Redis refuses their rerun", async () => {
    const [channel, client] = [cluster.channel({ handler: () => fail() }), cluster.client()];
    await failAll(channel, [1]);
    await channel.pause();
    await client.config("SET", "maxmemory", "1");
    const refusal = await reasonOf(channel.rerun(1)).finally(() =>
      client.config("SET", "maxmemory", "0"),
    );
    expect([refusal.code, await listed(channel, "failed")]).to.deep.equal(["ERR_QUEUE_REDIS", [1]]);
    expect(await channel.rerun(1)).to.include({ data: 1 });
  });

  it("are paged through where thousands are due at one moment", async () => {
    const channel = cluster.channel();
    const delay = new Date(Date.now() + 3_600_000);
    await Promise.all(range(4500).map((n) => channel.push(n, { delay })));
    const pages = await pagesOf(channel, { state: "delayed", limit: 1050 }, ({ tasks }) =>
      tasks.at(-1).cancel(),
    );
    expect(pages.flat()).to.deep.equal(range(4500));
  });
});

describeWithRedis("a rerun behind a bad network", () => {
  const hosting = useHosting();

  it("makes one task when the answer is lost", async () => {
    const proxy = await hosting.proxy(await hosting.server());
    const channel = hosting.manager({ url: proxy.url }).channel("jobs");
    const old = await channel.push("old");
    await old.cancel();
    const lost = proxy.loseAnswerTo((request) => request.includes("rerunOf"));
    const [task] = await Promise.all([channel.rerun(old.id), lost]);
    expect([task.data, await channel.size]).to.deep.equal(["old", 1]);
    expect(await listed(channel, "cancelled")).to.deep.equal([]);
  });
});

describeWithRedis("a cancelled task on Redis", () => {
  const cluster = useCluster();

  it("doesn't run again when its dead worker's lease expires, though its retention has passed", async () => {
    const brief = { retention: 1 };
    const dead = cluster.channel({ handler: (_, context) => untilAborted(context) }, brief);
    const adder = cluster.channel();
    const [task] = await Promise.all([adder.push(1), next(dead, "run")]);
    crash(dead.on("error", () => {}));
    await task.cancel();
    await until(async () => (await adder.get(task.id)) === undefined);
    await cluster.expireLeases();
    const ran = [];
    await cluster.channel({ handler: (data) => ran.push(data) }, brief).enqueue(2);
    expect(ran).to.deep.equal([2]);
  });
});

describeWithRedis("what a channel leaves in Redis", () => {
  const cluster = useCluster();

  for (const [how, options] of [
    ["worked off", { handler: echo, concurrency: 50 }],
    ["cleared", undefined],
  ]) {
    it(`is next to nothing once it is ${how}, and the retention has passed`, async () => {
      const channel = cluster.channel(options, { retention: 1 });
      await Promise.all(range(1000).map((n) => channel.push(n)));
      await (options ? channel.onIdle() : channel.clear());
      await until(async () => (await channel.stats(), (await cluster.keys(":@c:*")).length <= 3));
      const stream = await cluster.key("running");
      expect(stream ? await cluster.client().xlen(stream) : 0).to.equal(0);
    });
  }
});
