import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { gate, range, until, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { crash, queueOf, useCluster } from "./support.js";

describeWithRedis("tasks that share a lease", () => {
  const cluster = useCluster();

  /** Starts 40 tasks at once, of which every third runs on. */
  async function startMany(managerOptions?) {
    const release = gate();
    const handler = (n, context) =>
      n % 3 === 0 ? Promise.race([release.opened, untilAborted(context)]) : undefined;
    const channel = cluster.channel({ concurrency: 40, paused: true, handler }, managerOptions);
    await Promise.all(range(40).map((n) => channel.push(n)));
    await channel.resume();
    await until(async () => (await channel.stats()).succeeded === 26);
    return { channel, release, running: range(14).map((n) => 3 * n) };
  }

  it("are listed while they run, each once, in pages of any size", async () => {
    const { channel, running } = await startMany();
    for (const limit of [1, 2, 5, 100]) {
      const found = [];
      let after: string | undefined;
      do {
        const page = await channel.list({ state: "running", limit, after });
        found.push(...page.tasks.map(({ data }) => data));
        after = page.next;
      } while (after !== undefined);
      expect(found).to.deep.equal(running);
    }
  });

  it("leave nothing behind when the last has ended", async () => {
    const { channel, release } = await startMany();
    const stream = await cluster.key("running");
    expect(await cluster.server.call("XLEN", stream)).to.equal(3);
    release.open();
    await channel.onIdle();
    expect(await cluster.server.call("XLEN", stream)).to.equal(0);
    expect((await cluster.server.call("XPENDING", stream, "workers"))[0]).to.equal(0);
    expect(await cluster.key("released")).to.equal(undefined);
  });

  it("run again after a crash only if they had not ended", async () => {
    const { channel, running } = await startMany();
    crash(channel);
    await cluster.expireLeases();
    const ran = [];
    await cluster.channel({ concurrency: 40, handler: (n) => void ran.push(n) }).onIdle();
    expect(ran).to.deep.equal(running);
    expect(await cluster.key("released")).to.equal(undefined);
  });

  it("are recovered although deleting ended tasks takes the request's budget", async () => {
    const handler = (n, context) => (n < 0 ? untilAborted(context) : undefined);
    const channel = cluster.channel({ concurrency: 100, handler }, { retention: 1500 });
    await Promise.all([channel.push(-1), ...range(1000).map((n) => channel.enqueue(n))]);
    crash(channel);
    await cluster.expireLeases();
    await sleep(1500);
    await queueOf(cluster.channel()).ask("tend", { runs: undefined });
    expect(await cluster.server.call("XLEN", await cluster.key("running"))).to.equal(0);
  });
});
