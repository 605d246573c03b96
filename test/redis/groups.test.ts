import { readFileSync } from "node:fs";
import { expect } from "chai";
import { QueueManager } from "channelq";
import { inletOf } from "../../lib/core/flow/inlet.js";
import { echo, fail, gate, next, range, reasonOf, until, untilAborted } from "../support/index.js";
import { listed } from "../support/pages.js";
import { describeWithRedis } from "../support/redis.js";
import { crashAt, useCluster } from "./support.js";

const HOUR = 3_600_000;

describeWithRedis("groups on Redis", () => {
  const cluster = useCluster();
  const pushAll = (channel, names) =>
    Promise.all(names.split(" ").map((name) => channel.push(name, { group: name[0] })));

  for (const [why, options] of [
    ["paused", {}],
    ["full", { groupConcurrency: 1 }],
    ["at its rate", { groupRate: { limit: 1, interval: HOUR } }],
  ]) {
    it(`give workers none of a backlog that is ${why}, and list all of it`, async () => {
      const handler = (data, context) => (data === 0 ? untilAborted(context) : data);
      const channel = cluster.channel({ concurrency: 5, handler, ...options });
      if (why === "paused") await channel.group("flood").pause();
      const tasks = await Promise.all(range(300).map((n) => channel.push(n, { group: "flood" })));
      if (why !== "paused") await until(() => channel.running);
      for (const group of ["a", "b", undefined]) await channel.enqueue("other", { group });
      expect(tasks.slice(1).filter(({ startedAt }) => startedAt !== undefined)).to.eql([]);
      expect(await listed(channel, "waiting")).to.eql(range(300).slice(why === "paused" ? 0 : 1));
      expect(await listed(channel, "delayed")).to.eql([]);
    });
  }

  it("take in the tasks that a channel had before its first limit, in their order", async () => {
    const adder = cluster.channel();
    await pushAll(adder, "a1 a2 b1 a3");
    await adder.push("a0", { group: "a", priority: 1 });
    await adder.push("a9", { group: "a", delay: HOUR });
    const [ran, release] = [[], gate()];
    const handler = (name) => (ran.push(name), release.opened);
    const worker = cluster.channel({ concurrency: 9, groupConcurrency: 1, handler });
    await pushAll(worker, "a4");
    await until(() => ran.length === 2);
    expect([ran, await adder.group("a").size]).to.eql([["a0", "b1"], 5]);
    release.open();
    await until(() => ran.length === 6);
    expect(ran.slice(2)).to.eql(["a1", "a2", "a3", "a4"]);
  });

  it("run what format 1 stored, on a channel that now has limits", async () => {
    const fixture = readFileSync(new URL("fixtures/format-1.jsonl", import.meta.url), "utf8");
    const client = cluster.client();
    for (const line of fixture.trimEnd().split("\n")) await client.call(...JSON.parse(line));
    const [ran, running] = [[], new Set()];
    const worker = cluster.manager({ prefix: "v1" }).channel("mail: out", {
      ...{ concurrency: 9, order: "round-robin", groupConcurrency: 1 },
      async handler(data, { group }) {
        if (group !== undefined && running.has(group)) fail("two at once");
        running.add(group);
        ran.push([group, data]);
        await worker.stats();
        running.delete(group);
      },
    });
    await worker.resume();
    await worker.onIdle();
    expect(await worker.stats()).to.include({ succeeded: 8, failed: 1 });
    const ofA = ran.filter(([group]) => group === "a").map(([, data]) => data);
    expect(ofA).to.eql([{ to: "ada" }, "a1", "a2"]);
  });

  it("keep arrival order across groups, beyond what one group has ready", async () => {
    const ran = [];
    const channel = cluster.channel({ paused: true, handler: (n) => void ran.push(n) });
    await channel.groups();
    await Promise.all(
      range(300).map((n) => channel.push(n, { group: n < 200 ? "a" : n % 3 || undefined })),
    );
    await channel.resume();
    await channel.onIdle();
    expect(ran).to.eql(range(300));
  });

  it("run the task of an adder that died without its answer", async () => {
    const worker = cluster.channel({ groupConcurrency: 1, handler: echo });
    await worker.stats();
    const [adder, done] = [cluster.channel(), next(worker, "success")];
    await Promise.all([crashAt("after", "add", adder), reasonOf(adder.push(1, { group: "a" }))]);
    expect(await done).to.include({ result: 1 });
  });

  it("are left to the workers that have a limit's function, with a warning", async () => {
    const [ran, warnings] = [[], []];
    const options = { concurrency: 9, handler: (name) => ran.push(name) };
    const old = cluster.channel(options).on("error", (error) => warnings.push(error.message));
    await old.stats();
    const planning = { ...options, groupConcurrency: () => 1 };
    const first = cluster.channel(planning);
    await first.stats();
    await first.close();
    await old.push("a", { group: "a" });
    await until(() => warnings.length);
    expect([ran, warnings[0]]).to.satisfy(
      ([names, text]) => names.length === 0 && text.includes("Give every worker the same options"),
    );
    await cluster.channel(planning).onIdle();
    expect(ran).to.eql(["a"]);
  });

  it("leave no key of their own once their tasks have ended, or are destroyed", async () => {
    const manager = cluster.manager();
    manager.limit("out", { concurrency: 2 });
    const channel = manager.channel("jobs", {
      ...{
        concurrency: 9,
        order: "round-robin",
        groupConcurrency: 1,
        limits: ["out"],
        capacity: 50,
      },
      retry: { attempts: 2, backoff: 1 },
      handler: (name, context) =>
        name === "z1" ? untilAborted(context) : context.attempt > 1 || fail(),
    });
    await pushAll(channel, "a1 a2 b1 b2 c1");
    await (await channel.push("late", { group: "a", delay: HOUR })).cancel();
    await channel.onIdle();
    const own = /^@c:(?!.*:(t:\w+|succeeded|cancelled|settings|running|workers)$)/;
    expect((await cluster.keys()).filter((key) => own.test(key))).to.eql([]);

    await channel.configure({ groupRate: { limit: 1, interval: HOUR } });
    await channel.group("idle").pause();
    await pushAll(channel, "z1 z2 y1 y2");
    await channel.push("late", { group: "a", delay: HOUR });
    await until(async () => (await channel.running) === 1);
    await channel.on("error", () => {}).destroy({ force: true });
    await channel.close({ timeout: 0 });
    expect((await cluster.keys()).filter((key) => !key.endsWith(":out"))).to.eql([]);
    expect(await manager.limit("out").available).to.equal(2);
  });

  it("let a subtask borrow its parent's place in a full limit, past a task that can't", async () => {
    const manager = cluster.manager();
    manager.limit("out", { concurrency: 1 });
    const [ran, blocked] = [[], gate()];
    const parts = manager.channel("parts", { limits: ["out"], handler: (name) => ran.push(name) });
    const handler = (_, { subtask }) =>
      blocked.opened.then(() => subtask("own", { channel: "parts" }));
    const jobs = manager.channel("jobs", { limits: ["out"], handler });
    const [done] = [jobs.enqueue(0), await next(jobs, "run")];
    await parts.push("stranger");
    blocked.open();
    await done;
    await parts.onIdle();
    expect(ran).to.eql(["own", "stranger"]);
  });

  it("hold a pipe from memory back at their channel's capacity, and drop nothing", async () => {
    const got = [];
    const target = cluster.channel({ capacity: 2, paused: true, handler: (n) => got.push(n) });
    await target.stats();
    const source = new QueueManager().channel("source", { handler: echo });
    source.pipe(target);
    const tasks = range(8).map((n) => source.push(n));
    await until(async () => (await target.size) === 2 && inletOf(target).isFull());
    expect(source.explain(tasks[7].id).reason).to.equal("downstream");
    await target.resume();
    await source.onIdle();
    await target.onIdle();
    expect(got).to.eql(range(8));
  });

  it("free the slot of a serial retry whose group is paused", async () => {
    const retry = { attempts: 2, backoff: HOUR };
    const channel = cluster.channel({ retry, handler: (data) => data ?? fail() });
    await Promise.all([next(channel, "retry"), channel.push(null, { group: "a" })]);
    await channel.group("a").pause();
    expect(await channel.enqueue("b1", { group: "b" })).to.equal("b1");
  });
});
