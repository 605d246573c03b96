import { expect } from "chai";
import { HOUR } from "../conformance/support.js";
import { echo, gate, next, range, until, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { intercept, requestsOf, useCluster } from "./support.js";

describeWithRedis("what work costs Redis", () => {
  const cluster = useCluster();

  const operationsIn = (requests: string[][], name: string) =>
    requests.filter((names) => names.includes(name));

  it("is two connections for a manager, however many channels it has", async () => {
    const manager = cluster.manager({ connection: { connectionName: "counted" } });
    manager.limit("api", { concurrency: 5 });
    const channels = range(30).map((n) =>
      manager.channel(`jobs ${n}`, { limits: ["api"], handler: echo }).on("idle", () => {}),
    );
    await Promise.all(channels.map((channel) => channel.enqueue(1)));
    const clients: string = await cluster.server.call("CLIENT", "LIST");
    expect(clients.match(/ name=counted /g)).to.have.length(2);
  });

  for (const options of [{}, { id: "x" }, { id: "x", unique: "k", group: "a" }]) {
    it(`is one round trip for an add with ${JSON.stringify(options)}`, async () => {
      const channel = cluster.channel();
      await channel.stats();
      const requests = requestsOf(channel);
      await channel.push(1, options);
      expect(requests).to.deep.equal([["add"]]);
    });
  }

  it("is one round trip for the adds of one turn, to any channels", async () => {
    const manager = cluster.manager();
    const channels = ["a", "b"].map((name) => manager.channel(name));
    await manager.stats();
    const requests = requestsOf(channels[0]);
    await Promise.all(range(100).map((n) => channels[n % 2].push(n, { id: n })));
    expect(requests).to.have.length(1);
  });

  for (const [what, options] of Object.entries({
    "no limit": {},
    "a rate": { rate: { limit: 1000, interval: HOUR } },
    "a shared limit": { limits: ["api"] },
  })) {
    it(`is one round trip to fill all slots, with ${what}`, async () => {
      const [manager, filled] = [cluster.manager(), gate()];
      let started = 0;
      manager.limit("api", { concurrency: 1000 });
      const handler = (_, context) => (started++, untilAborted(context));
      const channel = manager.channel("jobs", {
        concurrency: 100,
        paused: true,
        handler,
        ...options,
      });
      await Promise.all(range(100).map((n) => channel.push(n)));
      // After the first start no reply arrives, so all slots must be filled from the same one.
      intercept(channel, (_, send) => send().finally(() => started > 0 && filled.opened));
      await channel.resume();
      await until(() => started === 100).finally(filled.open);
      expect(await channel.stats()).to.include({ running: 100, waiting: 0 });
    });
  }

  it("is one round trip for a task's end and the next one's start", async () => {
    const channel = cluster.channel({ paused: true, handler: echo });
    await Promise.all(range(50).map((n) => channel.push(n)));
    const requests = requestsOf(channel);
    await channel.resume();
    await channel.onIdle();
    expect(operationsIn(requests, "finish")).to.have.length(50);
    expect(requests.length).to.be.below(60);
  });

  it("is one write for a turn's calls of `progress`, which keeps the last", async () => {
    const handler = (_, context) => (range(1000).forEach(context.progress), untilAborted(context));
    const channel = cluster.channel({ handler });
    const requests = requestsOf(channel);
    const [adder, { id }] = [cluster.channel(), await channel.push(1)];
    await until(async () => (await adder.get(id)).progress === 999);
    expect(requests.flat().filter((name) => name === "report")).to.have.length(1);
  });

  describe("for a task", () => {
    /** The commands that 20 tasks take from start to end, beside those that wait and run. */
    async function commandsBeside({ waiting, running }) {
      const manager = cluster.manager({ prefix: `${cluster.prefix}-${waiting}-${running}` });
      const [release, done] = [gate(), gate()];
      let ended = 0;
      manager.limit("api", { concurrency: running + 1 });
      const channel = manager.channel("jobs", {
        ...{
          order: "round-robin",
          concurrency: running + 1,
          groupConcurrency: running + 1,
          limits: ["api"],
        },
        async handler(data, context) {
          if (data === "long" || ended === 20)
            return (ended === 20 && done.open(), untilAborted(context));
          await release.opened;
          ended++;
        },
      });
      const fill = (count, data) =>
        Promise.all(range(count).map(() => channel.push(data, { group: "customer" })));
      await fill(running, "long");
      await fill(waiting, "short");
      await until(async () => (await channel.running) === running + 1);
      const { commands } = await cluster.costOf(() => (release.open(), done.opened));
      await manager.close({ timeout: 0 });
      return commands;
    }

    it("follows neither the backlog of its group nor the number that run", async () => {
      const least = await commandsBeside({ waiting: 30, running: 1 });
      expect(await commandsBeside({ waiting: 3000, running: 1 })).to.be.below(1.2 * least);
      expect(await commandsBeside({ waiting: 30, running: 500 })).to.be.below(1.2 * least);
    });
  });

  describe("for large values", () => {
    const large = "x".repeat(200_000);

    it("is to send a payload once, to its worker", async () => {
      const [worker, adder] = [cluster.channel({ handler() {} }), cluster.channel()];
      await Promise.all([worker.stats(), adder.stats()]);
      const { sent } = await cluster.costOf(() => adder.enqueue(large));
      expect(Math.floor(sent / large.length)).to.equal(1);
    });

    it("is to send a result only to those who wait or listen for it", async () => {
      const worker = cluster.channel({ handler: (isLarge) => isLarge && large });
      const adders = range(4).map(() => cluster.channel());
      for (const adder of adders) await adder.enqueue(false);
      async function copiesSent(work) {
        const { sent } = await cluster.costOf(async () => {
          await work();
          await worker.onIdle();
          await Promise.all(adders.map((adder) => adder.stats()));
        });
        return Math.floor(sent / large.length);
      }
      expect(await copiesSent(() => worker.push(true))).to.equal(0);
      expect(await copiesSent(() => adders[1].enqueue(true))).to.equal(1);
      const heard = next(adders[2], "success");
      expect(await copiesSent(() => Promise.all([heard, adders[2].push(true)]))).to.equal(1);
      expect((await heard).result).to.equal(large);
    });

    it("is never to decode one", async () => {
      // The script's JSON would refuse a lone surrogate, and round a number to 14 digits.
      const value = { text: "\ud800", number: 0.1 + 0.2, empty: [[], {}] };
      cluster.channel({ handler: echo });
      expect(await cluster.channel().enqueue(value)).to.deep.equal(value);
    });
  });
});
