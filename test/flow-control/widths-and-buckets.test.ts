import { expect } from "chai";
import { QueueManager, TimeoutError } from "channelq";
import { expectRefusal, record, timedChannel } from "../channel/support.js";
import { failing, timesOf, traced, tracedBatches } from "../policy/traced.js";
import { reasonOf, takes, useFakeClock } from "../support/index.js";

describe("slots", () => {
  const clock = useFakeClock();

  it("take that much of the concurrency, and a wide task that is next is not passed", async () => {
    const { channel, starts } = timedChannel({ concurrency: 3 });
    const first = channel.push("a:20");
    const wide = channel.push("w", { slots: 3 });
    for (const name of "bc") channel.push(name);
    await clock.tick(1);
    expect(channel.explain(wide.id)).to.deep.include({
      reason: "concurrency",
      blockedBy: [first.id],
    });
    await clock.tick(20);
    expect([channel.running, wide.toJSON().slots, first.slots]).to.eql([3, 3, 1]);
    await clock.tick(50);
    expect([starts, channel.running]).to.eql([["a@0", "w@20", "b@30", "c@30"], 0]);
  });

  it("run alone after a lowering, and are refused above the concurrency or in a batch", async () => {
    const { channel, starts } = timedChannel({ concurrency: 4 });
    channel.push("a");
    channel.push("w", { slots: 4 });
    channel.push("b");
    channel.configure({ concurrency: 2 });
    await clock.tick(50);
    expect(starts).to.eql(["a@0", "w@10", "b@20"]);
    expectRefusal(() => channel.push("x", { slots: 3 }), '"slots"', '"concurrency"');
    for (const slots of [0, 1.5, Infinity])
      expectRefusal(() => channel.push("x", { slots }), '"slots"');
    const batches = tracedBatches({ size: 2 }, { concurrency: 2 });
    expectRefusal(() => batches.pushEach("x", { slots: 2 }), '"slots"', '"batch"');
  });

  it("each rest for the gap", async () => {
    const { channel, starts } = timedChannel({ concurrency: 3, gap: 7 });
    for (const [name, slots] of [
      ["w", 2],
      ["v", 2],
      ["a", 1],
    ] as const)
      channel.push(name, { slots });
    await clock.tick(50);
    expect(starts).to.eql(["w@0", "v@17", "a@17"]);
  });

  it("are lent whole, so a subtask may be as wide as its parent and no wider", async () => {
    const channel = new QueueManager().channel("jobs", { concurrency: 3 });
    const parent = channel.push(
      ({ subtask }) => {
        expectRefusal(() => subtask(String, { slots: 3 }), '"slots"', '"subtask"');
        void subtask(() => takes(10));
        return takes(5, channel.running);
      },
      { slots: 2 },
    );
    await clock.tick(6);
    expect([parent.result, channel.running]).to.eql([2, 2]);
    await clock.tick(5);
    expect(channel.running).to.equal(0);
  });
});

describe("a rate with a burst", () => {
  const clock = useFakeClock();
  const rate = { limit: 10, interval: 100, burst: 3 };

  it("starts full, refills evenly, and holds no more than its burst", async () => {
    const { channel, pushEach, starts } = traced({ rate });
    expect(channel.available).to.equal(3);
    pushEach("abcde");
    await clock.tick(40);
    expect(channel.available).to.equal(2);
    await clock.tick(960);
    pushEach("fghi");
    await clock.tick(50);
    expect(timesOf(starts)).to.eql([0, 0, 0, 10, 20, 1000, 1000, 1000, 1010]);
  });

  it("loses nothing to rounding", async () => {
    const { pushEach, starts } = traced({ rate: { limit: 3, interval: 1000, burst: 2 } });
    pushEach("x".repeat(302));
    await clock.tick(100_000);
    expect(timesOf(starts).slice(-2)).to.eql([99_667, 100_000]);
  });

  it("takes costs up to the burst, and works for groups and beside a window", async () => {
    const groupRate = [
      { limit: 1, interval: 10, burst: 4 },
      { limit: 8, interval: 500 },
    ];
    const { channel, pushEach, starts } = traced({ groupRate });
    pushEach("abc", { group: "g", cost: 4 });
    expectRefusal(() => channel.push("x", { group: "g", cost: 5 }), '"cost"', "burst");
    await clock.tick(600);
    expect(starts).to.eql(["a@0", "b@40", "c@500"]);
    expectRefusal(() => channel.configure({ rate: { ...rate, burst: 0 } }), '"rate.burst"');
  });

  for (const burst of [undefined, 600]) {
    it(`is at worst empty when it replaces a larger ${burst ? "bucket" : "window"}`, async () => {
      const { channel, pushEach } = traced({
        concurrency: 600,
        rate: { limit: 600, interval: 60_000, burst },
      });
      pushEach("x".repeat(600));
      await clock.tick(10);
      channel.configure({ rate: { limit: 1, interval: 1000, burst: 5 } });
      expect(channel.available).to.equal(0);
      await clock.tick(1000);
      expect(channel.available).to.equal(1);
    });
  }

  it("gives no fresh burst at a change of options", async () => {
    const { channel, pushEach, starts } = traced({ rate });
    pushEach("abcde");
    await clock.tick(0);
    channel.configure({ timeout: 5 });
    await clock.tick(10);
    channel.configure({ rate: { limit: 3, interval: 100 } });
    await clock.tick(200);
    expect(timesOf(starts)).to.eql([0, 0, 0, 10, 110]);
  });
});

describe("a waitTimeout of 0", () => {
  const clock = useFakeClock();

  it("runs what can start at once and fails the rest, with no timer", async () => {
    const { channel } = timedChannel({ concurrency: 2, waitTimeout: 0 });
    const log = record(channel, ["timeout"]);
    const [a, b, c] = [..."abc"].map((name) => channel.enqueue(name));
    const patient = channel.enqueue("d", { waitTimeout: Infinity });
    expect(await reasonOf(c))
      .to.be.instanceOf(TimeoutError)
      .and.include({ phase: "wait", timeout: 0 });
    await clock.tick(20);
    expect([await a, await b, await patient, log]).to.eql(["a", "b", "d", ["timeout c"]]);
  });

  it("counts from the end of a delay, and spares a retry", async () => {
    const { pushEach, starts } = traced({ retry: { attempts: 2, backoff: 5 } }, failing("a", 1));
    pushEach("a", { waitTimeout: 0, delay: 20 });
    await clock.tick(50);
    expect(starts).to.eql(["a@20", "a@25"]);
  });

  it("gives the tasks behind one that fails their chance", async () => {
    const { pushEach, starts } = traced({ waitTimeout: 0, rate: { limit: 2, interval: 99 } });
    const tasks = [1, 2, 1, 1].flatMap((cost, index) => pushEach("abcd"[index], { cost }));
    await clock.tick(0);
    expect([starts, tasks[1].state, tasks[3].state]).to.eql([["a@0", "c@0"], "failed", "failed"]);
  });

  it("starts a task however much real time passes before its first chance", async () => {
    const { channel } = traced({ waitTimeout: 0 });
    const result = channel.enqueue("a");
    clock.skip(50);
    expect(await result).to.equal("a");
  });
});
