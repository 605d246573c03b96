import { expect } from "chai";
import { ENDINGS, forgetAll, suspendBusyTask } from "../conformance/steps/leftovers.js";
import { enqueue, JOB, statesOf, wake } from "../conformance/steps/support.js";
import { gate, range, until } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { freeze, rest, useCluster } from "./support.js";

describeWithRedis("a task with steps leaves no keys", () => {
  const cluster = useCluster();
  /** A channel keeps these two while it has no tasks. */
  const keys = async () =>
    (await cluster.keys(":@c:*")).filter((key) => !/:(settings|running|workers)$/.test(key));

  for (const [how, end] of Object.entries(ENDINGS)) {
    it(`once it has ${how} and is forgotten`, async () => {
      const { jobs, parts } = await suspendBusyTask(cluster.manager());
      expect(await keys()).to.not.eql([]);
      await end(jobs);
      await forgetAll(jobs, parts);
      expect(await keys()).to.eql([]);
    });
  }

  it("once its retention is over", async () => {
    const { jobs } = await suspendBusyTask(cluster.manager({ retention: 20 }));
    await ENDINGS.succeeded(jobs);
    await until(async () => (await keys()).length === 0);
  });

  it("once its channel is destroyed, which cancels its child elsewhere", async () => {
    const { jobs, parts } = await suspendBusyTask(cluster.manager());
    await jobs.destroy({ force: true });
    await forgetAll(parts);
    expect(await keys()).to.eql([]);
  });
});

describeWithRedis("a step", () => {
  const cluster = useCluster();

  it("costs no more after a long history than after a short one", async () => {
    const handler = async (count, { step }) => {
      for (const n of range(count)) await step(`step ${n}`, () => "x".repeat(100));
    };
    const channel = cluster.channel({ handler });
    await channel.enqueue(1);
    const short = await cluster.costOf(() => channel.enqueue(20));
    const long = await cluster.costOf(() => channel.enqueue(200));
    expect(long.commands).to.be.below(short.commands * 12);
    expect(long.sent).to.be.below(short.sent * 12);
  });
});

describeWithRedis("a worker that has lost its task", () => {
  const cluster = useCluster();

  it("can't store a step, even before it has heard of that, and doesn't go on", async () => {
    const [started, release, stale] = [gate(), gate(), gate()];
    const wentOn = [];
    const handlerOf =
      (work) =>
      async (_, { step, waitFor }) => {
        const value = await step("a", work).catch((error) => (stale.open(), Promise.reject(error)));
        wentOn.push(value);
        await waitFor("go");
        return value;
      };
    const slow = () => (started.open(), release.opened.then(() => "stale"));
    const loser = cluster.channel({ handler: handlerOf(slow) }).on("error", () => {});
    const adder = cluster.channel();
    const result = enqueue(adder, 1);
    await started.opened;

    const thaw = await freeze(loser);
    await cluster.expireLeases();
    cluster.channel({ handler: handlerOf(() => "fresh") });
    await until(async () => (await statesOf(adder)).includes("go waiting"));
    release.open();
    await rest(cluster.manager());
    thaw();
    await stale.opened;
    await loser.close();

    await wake(adder, "go");
    expect([await result, wentOn]).to.eql(["fresh", ["fresh", "fresh"]]);
    expect((await adder.steps(JOB))[0].result).to.equal("fresh");
  });
});
