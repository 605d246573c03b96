import { expect } from "chai";
import { CancelledError, type ChannelOptions, type TaskOptions } from "channelq";
import { reasonOf, runScript, takes, useFakeClock } from "../support/index.js";
import { failing, timesOf, traced, tracedBatches } from "./traced.js";

const DAY = 86_400_000;

/** Every way to make the second of two tasks wait `ms`. The first fails on its first attempt. */
const waits: Record<string, (ms: number) => [ChannelOptions, TaskOptions?]> = {
  rate: (ms) => [{ rate: { limit: 1, interval: ms } }],
  groupRate: (ms) => [{ groupRate: { limit: 1, interval: ms } }],
  gap: (ms) => [{ gap: ms }],
  delay: (ms) => [{}, { delay: ms }],
  "a Date": (ms) => [{}, { delay: new Date(Date.now() + ms) }],
  tick: (ms) => [{ tick: ms }, { delay: 1 }],
  debounce: (ms) => [{}, { stack: "key", debounce: ms }],
  maxWait: (ms) => [{}, { stack: "key", debounce: 2 * ms, maxWait: ms }],
  backoff: (ms) => [{ retry: { attempts: 2, backoff: ms } }],
  cooldown: (ms) => [{ breaker: { failures: 1, cooldown: ms } }],
};

/** Each makes a channel on which a task waits `ms`. */
const waiters: Record<
  string,
  (ms: number) => Pick<ReturnType<typeof traced>, "starts"> & {
    channel: { clear(): number; isIdle: boolean };
  }
> = {
  "a batch's wait": (ms) => batchOfOne({ size: 2, wait: ms }),
  "a batch's quiet": (ms) => batchOfOne({ size: 2, quiet: ms }),
};
function batchOfOne(batch: Parameters<typeof tracedBatches>[0]) {
  const run = tracedBatches(batch);
  run.pushEach("b");
  return run;
}
for (const [name, wait] of Object.entries(waits)) {
  waiters[name] = (ms) => {
    const [options, taskOptions] = wait(ms);
    const run = traced(options, failing("a", 1));
    run.pushEach("a", { group: "g" });
    run.pushEach("b", { group: "g", ...taskOptions });
    return run;
  };
}

describe("a wait", () => {
  const clock = useFakeClock();

  for (const [name, begin] of Object.entries(waiters)) {
    describe(`for ${name}`, () => {
      for (const jump of [DAY, -DAY]) {
        it(`is unmoved when the wall clock jumps by ${jump} ms`, async () => {
          const { starts } = begin(1000);
          await clock.tick(500);
          clock.setWallClock(Date.now() + jump);
          await clock.tick(500);
          expect(starts.at(-1)).to.equal("b@1000");
        });
      }

      it("can be longer than 2^31 ms", async () => {
        const { starts } = begin(2 ** 32);
        await clock.tick(2 ** 32);
        expect(starts.at(-1)).to.equal(`b@${2 ** 32}`);
      });

      it("takes one timer, which goes when the task is cleared", async () => {
        const { channel } = begin(1000);
        await clock.tick(10);
        expect(clock.timers()).to.equal(1);
        channel.clear();
        await clock.tick(0);
        expect([channel.isIdle, clock.timers()]).to.eql([true, 0]);
      });

      it("leaves no timer when the task has run", async () => {
        const { channel } = begin(1000);
        await clock.tick(1000);
        expect([channel.isIdle, clock.timers()]).to.eql([true, 0]);
      });
    });
  }

  it("for a timed pause or a throttle is long enough, and ignores the wall clock", async () => {
    const { channel, pushEach, starts } = traced();
    const throttled = { unique: "key", throttle: 2 ** 33 };
    await channel.enqueue("a", throttled);
    channel.pause({ for: 2 ** 32 });
    clock.setWallClock(2 ** 34);
    pushEach("b");
    pushEach("c", throttled);
    await clock.tick(2 ** 32);
    expect(starts).to.eql(["a@0", `b@${2 ** 32}`]);
  });
});

describe("faults reported against other queues", () => {
  const clock = useFakeClock();
  const once = { limit: 1, interval: 1000 };

  for (const limits of [{ rate: once }, { groupRate: once }, { gap: 1000 }]) {
    for (const when of ["before", "after"]) {
      it(`ten tasks aborted ${when} they are added cost no ${Object.keys(limits)}`, async () => {
        const { pushEach, starts } = traced(limits);
        const controller = new AbortController();
        if (when === "before") controller.abort();
        pushEach("a", { group: "g" });
        pushEach("x".repeat(10), { group: "g", signal: controller.signal });
        await clock.tick(10);
        controller.abort();
        pushEach("b", { group: "g" });
        await clock.tick(1000);
        expect(starts).to.eql(["a@0", "b@1000"]);
      });
    }

    it(`pause and resume don't reset ${Object.keys(limits)}`, async () => {
      const { channel, pushEach, starts } = traced(limits);
      pushEach("ab", { group: "g" });
      for (let round = 0; round < 10; round++) {
        await clock.tick(100);
        channel.pause();
        channel.resume();
      }
      expect(timesOf(starts)).to.eql([0, 1000]);
    });
  }

  for (const options of [
    {},
    { order: "round-robin" },
    { concurrency: 4, groupConcurrency: 1 },
    { rate: { limit: 9, interval: 10 } },
    { gap: 5 },
    { tick: 30 },
    { exclusiveLanes: true },
    { capacity: 3 },
    { breaker: { failures: 1 } },
  ] as const) {
    const serial = { ...options, retry: { attempts: 2, backoff: 100 } };

    it(`a serial retry gives A, A, B, C with ${JSON.stringify(options)}`, async () => {
      const { pushEach, starts } = traced(serial, failing("A", 1));
      pushEach("ABC", { group: "g" });
      await clock.tick(500);
      expect(starts.map(([name]) => name)).to.eql(["A", "A", "B", "C"]);
    });

    it(`an abort ends a backoff at once with ${JSON.stringify(options)}`, async () => {
      const { channel, pushEach, starts } = traced(serial, failing("A"));
      const controller = new AbortController();
      const aborted = channel.enqueue("A", { group: "g", signal: controller.signal });
      pushEach("B", { group: "g" });
      await clock.tick(10);
      controller.abort();
      expect(await reasonOf(aborted)).to.be.instanceOf(CancelledError);
      await clock.tick(500);
      expect(starts).to.eql(["A@0", "B@10"]);
    });
  }

  it("a batch that fails during close is reported before close resolves", async () => {
    const { channel, pushEach } = tracedBatches({ size: 9, wait: 1000 }, {}, async () => {
      await takes(10);
      throw new Error("down");
    });
    const events: string[] = [];
    channel.on("failure", (task) => events.push(task.data));
    pushEach("ab");
    void channel.close().then(() => events.push("closed"));
    await clock.tick(10);
    expect(events).to.eql(["a", "b", "closed"]);
  });
});

describe("a process", () => {
  const prelude = `import { QueueManager } from "channelq"; const manager = new QueueManager();`;

  it("exits at once after work under windows of a minute", async () => {
    const { code, stdout } = await runScript(`${prelude}
      const minute = { limit: 1, interval: 60_000 };
      const channel = manager.channel("a", {
        rate: minute, groupRate: minute, gap: 60_000, breaker: { failures: 1, cooldown: 60_000 },
      });
      const options = { group: "g", unique: "key", throttle: 60_000 };
      await channel.enqueue(() => Promise.reject("ran"), options).catch(console.log);
      channel.pause({ for: 60_000 });`);
    expect([code, stdout]).to.eql([0, "ran\n"]);
  });

  it("stays alive for work that waits on each kind of deadline", async () => {
    const { code, stdout } = await runScript(`${prelude}
      const once = { limit: 1, interval: 15 };
      const kinds = [
        { rate: once }, { groupRate: once }, { gap: 15 }, { tick: 15 },
        { retry: { attempts: 2, backoff: 15 } }, { breaker: { failures: 1, cooldown: 15 } },
        { batch: { size: 9, wait: 15 } },
      ];
      manager.on("failure", () => {});
      for (const [index, options] of kinds.entries()) {
        const handler = (fails) => (fails === true ? Promise.reject(1) : undefined);
        const channel = manager.channel(String(index), { ...options, handler });
        channel.push(true, { group: "g" });
        await channel.enqueue(false, { group: "g" });
      }
      manager.channel().pause({ for: 15 });
      await manager.channel().enqueue(() => {});
      await manager.channel().enqueue(() => console.log("finished"), { delay: 15 });`);
    expect([code, stdout]).to.eql([0, "finished\n"]);
  });
});

describe("a task that is retried for ever without a backoff", () => {
  it("lets timers fire, and doesn't overflow the stack", async () => {
    const { channel } = traced({ retry: { attempts: Infinity, backoff: 0 } }, () => {
      throw "again";
    });
    const task = channel.push("a");
    while (task.attempt < 30_000) await takes(1);
    expect(task.cancel()).to.equal(true);
  });
});
