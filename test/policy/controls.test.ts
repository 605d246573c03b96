import { expect } from "chai";
import { ConfigError } from "channelq";
import { reasonOf, takes, useFakeClock } from "../support/index.js";
import { failing, traced, tracedBatches } from "./traced.js";

describe("a timed pause", () => {
  const clock = useFakeClock();

  it("resumes by itself, and announces both changes", async () => {
    const { channel, pushEach, starts } = traced();
    const events: string[] = [];
    for (const event of ["pause", "resume"] as const) {
      channel.on(event, () => events.push(`${event}@${clock.now()}`));
    }
    pushEach("a");
    channel.pause({ for: 100 });
    await clock.tick(100);
    expect([...events, ...starts]).to.eql(["pause@0", "resume@100", "a@100"]);
  });

  it("lengthens a pause, but never shortens one", async () => {
    const { channel, pushEach, starts } = traced();
    pushEach("a");
    for (const ms of [100, 300, 200]) channel.pause({ for: ms });
    await clock.tick(300);
    channel.pause();
    channel.pause({ for: 10 });
    await clock.tick(1000);
    expect([starts, channel.isPaused]).to.eql([["a@300"], true]);
  });

  it("leaves no timer to end a later pause", async () => {
    const { channel } = traced();
    channel.pause({ for: 100 });
    channel.resume();
    expect(clock.timers()).to.equal(0);
    channel.pause({ for: 100 });
    channel.pause();
    await clock.tick(200);
    expect(channel.isPaused).to.equal(true);
  });

  it("does nothing for 0 ms", () => {
    const { channel } = traced();
    channel.pause({ for: 0 });
    expect(channel.isPaused).to.equal(false);
  });

  it("holds the retry of the task that asked for it, which keeps its place", async () => {
    const retry = { attempts: 2, backoff: 0 };
    const { channel, pushEach, starts } = traced({ retry }, (name, context) => {
      if (name === "a" && context.attempt === 1) channel.pause({ for: 500 });
      return failing("a", 1)(name, context);
    });
    pushEach("ab");
    await clock.tick(500);
    expect(starts).to.eql(["a@0", "a@500", "b@500"]);
  });

  it("covers a channel that is made while its manager is paused", async () => {
    const { manager } = traced();
    manager.pause({ for: 100 });
    await clock.tick(40);
    const started = manager.channel("late").enqueue(clock.now);
    await clock.tick(60);
    expect(await started).to.equal(100);
  });
});

describe("step", () => {
  const clock = useFakeClock();

  it("runs the next tasks, one by default, and leaves the channel paused", async () => {
    const { channel, pushEach } = traced({ paused: true });
    pushEach("abc");
    pushEach("H", { priority: "high" });
    expect(await channel.step()).to.eql(["H"]);
    expect(await channel.step(2)).to.eql(["a", "b"]);
    await clock.tick(100);
    expect([channel.size, channel.isPaused]).to.eql([1, true]);
  });

  it("resolves with fewer results when fewer tasks are there, and keeps no permit", async () => {
    const { channel, pushEach, starts } = traced({ paused: true });
    expect(await channel.step()).to.eql([]);
    pushEach("a");
    expect(await channel.step(5)).to.eql(["a"]);
    pushEach("b");
    await clock.tick(10);
    expect(starts).to.eql(["a@0"]);
  });

  it("gives results in start order, and each of two calls its own", async () => {
    const { channel, pushEach } = traced({ paused: true, concurrency: 3 }, (name) =>
      takes(name === "a" ? 50 : 10, name),
    );
    pushEach("abcd");
    const steps = Promise.all([channel.step(2), channel.step()]);
    await clock.tick(50);
    expect(await steps).to.eql([["a", "b"], ["c"]]);
  });

  it("is refused on a channel that isn't paused", () => {
    expect(() => traced().channel.step()).to.throw(ConfigError, /"step".*"paused"/);
  });

  it("obeys rates and delays", async () => {
    const { channel, pushEach, starts } = traced({
      paused: true,
      rate: { limit: 1, interval: 100 },
    });
    pushEach("ab");
    pushEach("c", { delay: 500 });
    const step = channel.step(3);
    await clock.tick(500);
    expect(await step).to.eql(["a", "b", "c"]);
    expect(starts).to.eql(["a@0", "b@100", "c@500"]);
  });

  it("rejects at the first failure, and starts no more", async () => {
    const { channel, pushEach } = traced({ paused: true }, failing("b"));
    pushEach("abc");
    expect((await reasonOf(channel.step(3))).message).to.equal("b failed");
    await clock.tick(10);
    expect(channel.size).to.equal(1);
  });

  it("resolves when the task that it waited for is cleared", async () => {
    const { channel, pushEach } = traced({ paused: true });
    pushEach("a", { delay: 100 });
    const step = channel.step();
    channel.clear();
    expect(await step).to.eql([]);
  });

  for (const inOrder of [true, false]) {
    it(`sees a task through its retries, with inOrder ${inOrder}`, async () => {
      const retry = { attempts: 3, backoff: 10, inOrder };
      const { channel, pushEach, starts } = traced({ paused: true, retry }, failing("a", 2));
      pushEach("ab");
      const step = channel.step();
      await clock.tick(5);
      pushEach("H", { priority: "high" });
      await clock.tick(50);
      expect(starts).to.eql(["a@0", "a@10", "a@20"]);
      expect(await step).to.eql(["a"]);
    });
  }

  it("finishes when only one of two retried tasks is in order", async () => {
    const { channel, pushEach } = traced({ paused: true }, failing("ab", 1));
    pushEach("a", { retry: { attempts: 2, backoff: 10, inOrder: false } });
    pushEach("b", { retry: { attempts: 2, backoff: 20, inOrder: true } });
    const step = channel.step(2);
    await clock.tick(100);
    expect(channel.stats()).to.include({ succeeded: 2, waiting: 0 });
    expect(await step).to.eql(["a", "b"]);
  });

  it("runs a task's subtasks, but not its follow-ups", async () => {
    const { channel, pushEach } = traced({ paused: true }, (name, { subtask, followUp }) => {
      if (name !== "a") return name;
      followUp("later");
      return subtask("child");
    });
    pushEach("a");
    expect(await channel.step()).to.eql(["child"]);
    expect([...channel.waiting()].map((task) => task.data)).to.eql(["later"]);
  });

  it("counts the items of a batch", async () => {
    const { channel, pushEach, starts } = tracedBatches({ size: 2 }, { paused: true });
    pushEach("abcde");
    expect(await channel.step(3)).to.eql(["a", "b", "c"]);
    expect(starts).to.eql(["ab@0", "c@0"]);
  });
});

describe("flush", () => {
  const clock = useFakeClock();
  const once = { limit: 1, interval: 1000 };

  for (const limits of [
    { concurrency: 1 },
    { paused: true },
    { rate: once },
    { groupRate: once },
    { groupConcurrency: 1, concurrency: 4 },
    { gap: 1000 },
    { tick: 1000 },
  ]) {
    it(`starts all that waits, at once, despite ${JSON.stringify(limits)}`, async () => {
      const { channel, pushEach, starts } = traced(limits, () => takes(10));
      await clock.tick(1);
      pushEach("ab", { group: "g" });
      pushEach("c", { group: "g", delay: 500 });
      pushEach("d", { group: "g", stack: "key", debounce: 500 });
      expect(channel.flush()).to.equal(4);
      expect(starts).to.eql(["a@1", "b@1", "c@1", "d@1"]);
      await clock.tick(10);
      expect([channel.isIdle, clock.timers()]).to.eql([true, 0]);
    });
  }

  it("leaves later tasks to the limits, against which its starts count", async () => {
    const { channel, pushEach, starts } = traced({ rate: { limit: 2, interval: 100 }, gap: 20 });
    pushEach("abc");
    channel.flush();
    pushEach("de");
    await clock.tick(200);
    expect(starts.slice(3)).to.eql(["d@100", "e@120"]);
  });

  it("never runs a stack key twice at once", async () => {
    const { channel, pushEach, starts } = traced({}, () => takes(100));
    pushEach("a", { stack: "key" });
    await clock.tick(10);
    pushEach("b", { stack: "key" });
    expect(channel.flush()).to.equal(0);
    await clock.tick(100);
    expect(starts).to.eql(["a@0", "b@100"]);
  });

  it("ends a backoff", async () => {
    const retry = { attempts: 2, backoff: 1000 };
    const { channel, pushEach, starts } = traced({ retry }, failing("a", 1));
    pushEach("ab");
    await clock.tick(10);
    channel.flush();
    expect(starts).to.eql(["a@0", "a@10", "b@10"]);
  });

  it("cuts what waits into batches", () => {
    const { channel, pushEach, starts } = tracedBatches({ size: 2, wait: 1000 }, { paused: true });
    pushEach("abcde");
    expect(channel.flush()).to.equal(5);
    expect(starts).to.eql(["ab@0", "cd@0", "e@0"]);
  });

  it("works from a listener, and skips a task that is cancelled meanwhile", async () => {
    const { channel, pushEach, starts } = traced();
    const [, second] = pushEach("abc");
    channel.once("pause", () => {
      channel.flush();
      second?.cancel();
    });
    channel.pause();
    await clock.tick(0);
    expect(starts).to.eql(["a@0", "c@0"]);
  });

  it("batches a task once when it is flushed, debounced and flushed again", async () => {
    const { channel, pushEach, starts } = tracedBatches({ size: 5, wait: 1000 });
    const debounced = { stack: "key", debounce: 100 };
    pushEach("a");
    pushEach("b", debounced);
    channel.once("pause", () => {
      channel.flush();
      pushEach("c", debounced);
      channel.flush();
    });
    channel.pause();
    await clock.tick(0);
    expect([starts, channel.size]).to.eql([["ac@0"], 0]);
  });
});
