import { ConfigError } from "channelq";
import { expect } from "chai";
import { gate, reasonOf, runScript } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { echo, next, range, until, untilAborted, useCluster } from "./support.js";

describeWithRedis("mishaps on Redis", () => {
  const cluster = useCluster();
  const key = (name: string) => `${cluster.prefix}:jobs:${name}`;

  describe("in users' code", () => {
    const throwers = {
      "a pipe's map": `manager.channel("jobs", { handler: String })
        .pipe(manager.channel("next"), { map: boom })`,
      "a retry's when": `manager.channel("jobs", {
        handler: () => Promise.reject(1), retry: { attempts: 2, when: boom } }).on("failure", () => {})`,
    };
    for (const [name, opening] of Object.entries(throwers)) {
      it(`lets ${name} crash one worker, and not each that comes after`, async () => {
        const adder = cluster.channel();
        await adder.push(1);
        const { code, stderr } = await runScript(`
          import { RedisQueueManager } from "channelq/redis";
          const manager = new RedisQueueManager({ url: "${cluster.server.url}", prefix: "${cluster.prefix}" });
          const boom = () => { throw new Error("boom"); };
          ${opening};`);
        expect([code, stderr.includes("boom")]).to.deep.equal([1, true]);
        expect(await adder.isIdle).to.equal(true);
      });
    }

    it("fails an attempt whose refused follow-up it ignores, and not one that catches it", async () => {
      const manager = cluster.manager();
      await manager.channel("later").push(0, { id: "live" });
      const channel = manager.channel("jobs", {
        async handler(way, { followUp }) {
          const added = followUp(1, { channel: "later", id: "live" });
          if (way === "catch") return added.catch(() => "caught");
          try {
            if (way === "await") await added;
          } catch {
            return "awaited";
          }
        },
      });
      expect(await reasonOf(channel.enqueue("ignore"))).to.be.instanceOf(ConfigError);
      expect(await channel.all(["catch", "await"])).to.deep.equal(["caught", "awaited"]);
    });
  });

  describe("in closing", () => {
    it("hands back a task that the closing of another channel has failed", async () => {
      const manager = cluster.manager();
      const other = manager.channel("other");
      const channel = manager.channel("jobs", { handler: (data) => other.enqueue(data) });
      const [{ id }] = await Promise.all([channel.push(1), next(other, "queue")]);
      const { unfinished } = await manager.close();
      expect(unfinished.map((task) => task.id)).to.deep.equal([id]);
      expect(await cluster.channel().stats()).to.include({ waiting: 1, failed: 0 });
    });

    it("cancels the tasks of a signal that has just aborted", async () => {
      const [manager, controller] = [cluster.manager(), new AbortController()];
      const { signal } = controller;
      await manager.channel("jobs").push(1, { signal });
      const unanswered = manager.channel("jobs").push(2, { signal });
      controller.abort();
      await Promise.all([manager.close(), unanswered]);
      expect(await cluster.channel().stats()).to.include({ waiting: 0, cancelled: 2 });
    });
  });

  describe("in taking turns", () => {
    async function orderAfter(prepare) {
      const ran: string[] = [];
      const handler = (id) => ran.push(id);
      const channel = cluster.channel({ order: "round-robin", paused: true, handler });
      await prepare(channel);
      for (const id of ["b1", "b2", "b3", "a1"]) await channel.push(id, { group: id[0] });
      await channel.resume();
      await until(() => ran.length === 4);
      return ran.join(" ");
    }

    it("doesn't hold a group's cancelled tasks against it", async () => {
      const order = await orderAfter(async (channel) => {
        for (const n of range(5)) await channel.push(n, { group: "a" });
        await channel.clear();
      });
      expect(order).to.equal("b1 a1 b2 b3");
      expect(await cluster.client().keys(key("cq:unstarted:*"))).to.deep.equal([]);
    });

    it("doesn't hold a group's delayed tasks against it", async () => {
      const order = await orderAfter(async (channel) => {
        for (const n of range(5)) await channel.push(n, { group: "a", delay: 60_000 });
      });
      expect(order).to.equal("b1 a1 b2 b3");
    });

    it("tells an adder once that its workers don't take turns", async () => {
      const worker = cluster.channel({ handler: echo, paused: true });
      await worker.stats();
      const errors: Error[] = [];
      const adder = cluster.channel({ order: "round-robin" });
      adder.on("error", (error) => errors.push(error));
      for (const id of ["a1", "a2", "b1"]) await adder.push(id, { group: id[0] });
      expect(errors.map(({ constructor }) => constructor)).to.deep.equal([ConfigError]);
      expect((await worker.waiting()).map(({ data }) => data)).to.deep.equal(["a1", "a2", "b1"]);
    });
  });

  describe("in what is stored", () => {
    it("keeps a cancellation for as long as its job stays, and then for the retention", async () => {
      const client = cluster.client();
      const task = await cluster.channel(undefined, { retention: 60_000 }).push(1);
      const timeLeft = () => client.pttl(key(`cq:task:${task.id}`));
      // As a dead worker's would, the lock keeps the job from being removed.
      await client.set(key(`${task.id}:lock`), "gone");
      await task.cancel();
      expect(await timeLeft()).to.be.above(24 * 3_600_000);
      await client.del(key(`${task.id}:lock`));
      const ran: unknown[] = [];
      await cluster.channel({ handler: (data) => ran.push(data) }, { retention: 60_000 }).onIdle();
      await until(async () => (await timeLeft()) <= 60_000);
      expect([ran, (await timeLeft()) > 0]).to.deep.equal([[], true]);
    });

    it("keeps a cancellation for the retention if its job goes at once", async () => {
      const task = await cluster.channel(undefined, { retention: 60_000 }).push(1);
      await task.cancel();
      expect(await cluster.client().pttl(key(`cq:task:${task.id}`))).to.be.within(1, 60_000);
    });

    it("delivers an outcome after Redis has lost a task's latest writes", async () => {
      const [client, release] = [cluster.client(), gate()];
      cluster.channel({
        handler: (_, { progress }) => (range(3).forEach(progress), release.opened),
      });
      const adder = cluster.channel();
      const result = adder.enqueue(1);
      await until(async () => (await adder.get(result.id)).progress === 2);
      const record = JSON.parse(await client.get(key(`cq:task:${result.id}`)));
      await client.set(key(`cq:task:${result.id}`), JSON.stringify({ ...record, revision: 1 }));
      release.open(7);
      expect(await result).to.equal(7);
    });

    it("stores a success although Redis has lost its start", async () => {
      const [client, release] = [cluster.client(), gate()];
      const worker = cluster.channel({ handler: () => release.opened });
      const result = cluster.channel().enqueue(1, { unique: "k" });
      await next(worker, "run");
      const record = JSON.parse(await client.get(key(`cq:task:${result.id}`)));
      const before = {
        ...record,
        state: "waiting",
        revision: 0,
        owner: undefined,
        attempt: undefined,
      };
      await client.set(key(`cq:task:${result.id}`), JSON.stringify(before));
      release.open(7);
      expect(await result).to.equal(7);
      expect(await worker.get(result.id)).to.include({ state: "succeeded", attempt: 1 });
      expect(await client.exists(key('cq:unique:"k"'))).to.equal(0);
    });

    it("stays serial when Redis comes back empty", async () => {
      const [client, release] = [cluster.client(), gate()];
      let started = 0;
      const handler = () => (started++, release.opened);
      const workers = range(3).map(() => cluster.channel({ handler }));
      await Promise.all(workers.map((worker) => worker.stats()));
      const monitor = await client.monitor();
      const writes: string[] = [];
      monitor.on("monitor", (_, [command, name, field]) => {
        if (/^hset$/i.test(command) && field === "concurrency") writes.push(name);
      });
      await client.flushall();
      const tasks = range(3).map((n) => workers[0].enqueue(n));
      await until(() => started > 0 && writes.includes(key("cq:channel"))).finally(() =>
        monitor.disconnect(),
      );
      expect(writes[0]).to.equal(key("meta"));
      expect(await workers[0].running).to.equal(1);
      release.open();
      await Promise.all(tasks);
    });

    it("stays serial while BullMQ gives out more jobs than the stored concurrency", async () => {
      const [client, release] = [cluster.client(), gate()];
      let started = 0;
      const handler = () => (started++, release.opened);
      const workers = range(3).map(() => cluster.channel({ handler }));
      await Promise.all(workers.map((worker) => worker.stats()));
      const tasks = [workers[0].enqueue(0)];
      await until(() => started > 0);
      await client.hdel(key("meta"), "concurrency");
      tasks.push(workers[0].enqueue(1), workers[0].enqueue(2));
      await until(() => client.hget(key("meta"), "concurrency"));
      const startedMeanwhile = started;
      release.open();
      await Promise.all(tasks);
      expect(startedMeanwhile).to.equal(1);
    });

    it("forgets a pause that Redis has lost", async () => {
      const worker = cluster.channel({ handler: echo, paused: true });
      const result = worker.enqueue(1);
      await worker.stats();
      await cluster.client().hset(key("cq:channel"), "pausedUntil", 0, "version", 1);
      expect(await result).to.equal(1);
    });

    it("brings BullMQ's concurrency back to the stored one", async () => {
      const client = cluster.client();
      await cluster.channel({ handler: (_, context) => untilAborted(context) }).stats();
      await client.hset(key("meta"), "concurrency", 8);
      await until(async () => (await client.hget(key("meta"), "concurrency")) === "1");
      const channels = range(6).map((n) => cluster.channel({ concurrency: n + 2, handler: echo }));
      await Promise.all(channels.map((channel) => channel.stats()));
      const stored = await client.hget(key("cq:channel"), "concurrency");
      expect(await client.hget(key("meta"), "concurrency")).to.equal(stored);
    });
  });
});
