import { readFileSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import { Queue } from "bullmq";
import { expect } from "chai";
import sinon from "sinon";
import { unpack } from "../redis/chaos/stored.js";
import { lastingKeys } from "../redis/network/servers.js";
import { useCluster } from "../redis/support.js";
import { echo, range, until, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { useDashboards } from "./support.js";

describeWithRedis("the dashboard of a process that has opened no channel", () => {
  const { open } = useDashboards();
  const cluster = useCluster();
  const namesIn = ({ channels }) => channels.map(({ name }) => name);
  const when = (state, holds) => until(async () => state().then((shown) => holds(shown) && shown));
  const sent = async () =>
    Number(/total_net_output_bytes:(\d+)/.exec(await cluster.server.call("INFO"))[1]);

  it("shows the channels under its prefix as they come and go, and no others", async () => {
    const { state } = await open({}, cluster.manager());
    const names = ["", "a:b", "%0041", "é\ud800*"];
    const other = cluster.manager();
    for (const name of names) await other.channel(name).push(1);
    await other.channel("worked", { handler: echo }).stats();
    expect(namesIn(await state())).to.have.members([...names, "worked"]);
    await other.channel("a:b").destroy({ force: true });
    expect(namesIn(await state())).not.to.include("a:b");
  });

  it("finds what an older release has stored, and leaves plain queues and longer prefixes out", async () => {
    const client = cluster.client();
    const plain = new Queue("plain", { connection: client, prefix: "v1" });
    await plain.add("job", {});
    await plain.close();
    for (const index of range(20)) await client.set(`v1:site${index}:meta`, "another program's");
    await cluster.manager({ prefix: "v1:longer" }).channel("nested").push(1);
    const fixture = readFileSync(
      new URL("../redis/fixtures/format-1.jsonl", import.meta.url),
      "utf8",
    );
    for (const line of fixture.trimEnd().split("\n")) await client.call(...JSON.parse(line));
    const { state, read } = await open({}, cluster.manager({ prefix: "v1" }));
    const shown = await when(state, ({ channelCount }) => channelCount > 0);
    expect(namesIn(shown)).to.deep.equal(["mail: out"]);
    expect(shown.channels[0].notice).to.include("an older format");
    await cluster.manager({ prefix: "v1" }).channel("mail: out").stats();
    expect((await read("task", "", { id: "failed" })).task.error).to.include("RangeError");
    expect(namesIn(await state())).to.deep.equal(["mail: out"]);
  });

  it("changes nothing by looking, in Redis or in its manager", async () => {
    const jobs = cluster.channel({ handler: echo, paused: true });
    await Promise.all(range(3).map((id) => jobs.push(1, { id, group: "g" })));
    const client = cluster.client();
    // Equal MessagePack may have its fields in any order.
    const valueOf = async (key: string) =>
      key.includes(":@q:") ? unpack(client, key) : client.dumpBuffer(key);
    const stored = async () => {
      const keys = (await lastingKeys(cluster.server)).filter((key) =>
        key.startsWith(cluster.prefix),
      );
      return Promise.all(keys.sort().map(async (key) => [key, await valueOf(key)]));
    };
    const before = await stored();
    const heard = sinon.spy();
    const manager = cluster.manager().on("resume", heard);
    const { state, read, keyOf, order } = await open({ authorize: () => true }, manager);
    expect((await state()).groups[0]).to.include({ name: "g", waiting: 3 });
    const key = await keyOf("jobs");
    expect((await read("tasks", key, { list: "waiting", group: "g" })).group.waiting).to.equal(3);
    expect((await read("tasks", key, { list: "waiting", group: "h" })).group.waiting).to.equal(0);
    expect(await stored()).to.deep.equal(before);

    await order("resume", key);
    await jobs.onIdle();
    expect([manager.channels, heard.called]).to.deep.equal([[], false]);
    expect(await manager.channel("jobs", { handler: echo }).enqueue(2)).to.equal(2);
  });

  it("listens to none of them, and stops asking about them when it is closed", async () => {
    await cluster.channel().push(1);
    const manager = cluster.manager();
    const { state, handler } = await open({}, manager);
    await state();
    // One topic for each manager, and one for all.
    expect(await cluster.server.call("PUBSUB", "CHANNELS", `${cluster.prefix}:*`)).to.have.length(
      3,
    );
    const looks = async () =>
      /cmdstat_smembers:calls=(\d+)/.exec(await cluster.server.call("INFO", "commandstats"))[1];
    const first = await looks();
    await until(async () => (await looks()) !== first);
    handler.close();
    await manager.channel("other").stats();
    const last = await looks();
    await pause(2500);
    expect(await looks()).to.equal(last);
  });

  for (const [kind, handler] of Object.entries({
    ended: echo,
    running: (_data, context) => untilAborted(context),
  })) {
    it(`times the wait of another process's ${kind} task, once`, async () => {
      const { state } = await open({}, cluster.manager());
      await cluster.channel({ handler }).push({ stamp: { addedAt: 1 } }, { delay: 300 });
      const timed = ({ history }) => history.filter(({ meanWait }) => meanWait !== null);
      const { history } = await when(state, (shown) => timed(shown).length > 0);
      const later = await when(state, (shown) => shown.history.length > history.length + 1);
      expect(timed(later)).to.have.length(1);
      expect(timed(later)[0].meanWait).to.be.within(300, 30_000);
    });
  }

  it("counts the largest groups among large tasks, of which it reads only a few", async () => {
    const jobs = cluster.channel();
    const data = { priority: 0, group: "decoy", text: "x".repeat(200_000) };
    for (const index of range(100))
      await jobs.push(data, { group: index < 30 ? "small" : "whale" });
    const before = await sent();
    const { state } = await open({}, cluster.manager());
    const { groups } = await state();
    expect(groups.map(({ name, waiting }) => [name, waiting])).to.deep.equal([
      ["whale", 70],
      ["small", 30],
    ]);
    expect((await sent()) - before).to.be.below(50 * data.text.length);
  });

  it("doesn't fetch the same failures at each refresh", async () => {
    const jobs = cluster.channel({ handler: () => Promise.reject(new Error("no")) });
    const failOne = () => jobs.enqueue("x".repeat(500_000)).catch(() => {});
    await failOne();
    const { state } = await open({}, cluster.manager());
    await state();
    const before = await sent();
    expect((await state()).failures).to.have.length(1);
    expect((await sent()) - before).to.be.below(100_000);
    await failOne();
    expect((await state()).failures).to.have.length(2);
  });

  it("shows a producer's channel that is only paused or scheduled, or is used after a destroy", async () => {
    const { state } = await open({}, cluster.manager());
    const producer = cluster.manager();
    await producer.channel("paused").pause();
    producer.channel("scheduled").schedule("daily", { every: 86_400_000 }, 1);
    const again = producer.channel("again");
    await again.push(1);
    await again.destroy({ force: true });
    await again.push(2);
    const shown = await when(state, ({ schedules }) => schedules.length > 0);
    expect(namesIn(shown)).to.deep.equal(["again", "paused", "scheduled"]);
  });

  it("covers many channels without a warning", async () => {
    const other = cluster.manager();
    await Promise.all(range(150).map((index) => other.channel(`c${index}`).push(1, { id: index })));
    const warned = sinon.spy();
    process.on("warning", warned);
    const { state, read } = await open({}, cluster.manager());
    expect(await state()).to.include({ channelCount: 150 });
    expect((await read("task", "", { id: 149 })).task.channel.name).to.equal("c149");
    process.off("warning", warned);
    expect(warned.args).to.deep.equal([]);
  });
});
