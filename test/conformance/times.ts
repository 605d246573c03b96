import { expect } from "chai";
import { ConfigError, TimeoutError } from "channelq";
import { echo, fail, reasonOf, until } from "../support/index.js";
import { held, HOUR, refusalOf, waitsFor } from "./support.js";

/** Runs `act`, and checks that the moment it gives is an hour after some moment of the call. */
async function expectInAnHour(act: () => Promise<number>) {
  const before = Date.now();
  const moment = await act();
  // Redis's clock and the monotonic one are each read with some error.
  expect(moment - HOUR).to.be.within(before - 1000, Date.now() + 1000);
}

export function times(open) {
  describe("a time as text", () => {
    it("shows as milliseconds in a channel's options, also after configure", async () => {
      const { worker } = await open("jobs", {
        handler: echo,
        timeout: "30s",
        waitTimeout: "1.5h",
        abortGrace: "500ms",
        rate: { limit: 5, interval: "1m" },
        retry: { attempts: 2, backoff: "2s" },
        breaker: { failures: 2, cooldown: "3d" },
        batch: { size: 2, wait: "10m", quiet: "1s" },
      });
      expect(worker.options).to.deep.include({
        timeout: 30_000,
        waitTimeout: 1.5 * HOUR,
        abortGrace: 500,
        rate: { limit: 5, interval: 60_000 },
        retry: { attempts: 2, backoff: 2000 },
        breaker: { failures: 2, cooldown: 72 * HOUR },
        batch: { size: 2, wait: 600_000, quiet: 1000 },
      });
      await worker.configure({ timeout: "2h" });
      expect(worker.options.timeout).to.equal(2 * HOUR);
    });

    it("is the same option as its milliseconds when a channel is looked up", async () => {
      const { worker } = await open("jobs", { handler: echo, timeout: 60_000 });
      expect(open.now("jobs", { handler: echo, timeout: "1m" })).to.equal(worker);
    });

    it("delays a task, and a negative one means now", async () => {
      const channel = await open("jobs", { handler: echo });
      await expectInAnHour(async () => (await channel.push(1, { delay: "1h" })).dueAt);
      expect(await channel.enqueue(2, { delay: "-1h" })).to.equal(2);
    });

    it("debounces a task", async () => {
      const channel = await open("jobs", { handler: echo });
      await expectInAnHour(async () => {
        const { id } = await channel.push(1, { stack: "k", debounce: "2h", maxWait: "1h" });
        return (await channel.explain(id)).until;
      });
    });

    it("limits a run, whether it is added directly or as a subtask", async () => {
      const parts = await open("parts", { concurrency: 2, handler: held().handler });
      const options = { timeout: "5ms" };
      const channel = await open("jobs", {
        handler: (data, { subtask }) => subtask(data, { channel: "parts", ...options }),
      });
      const calls = [parts.enqueue(1, options), channel.enqueue(2)];
      for (const error of await Promise.all(calls.map((call) => reasonOf(call)))) {
        expect(error).to.be.instanceOf(TimeoutError).and.include({ timeout: 5 });
      }
    });

    for (const [whose, ofChannel, ofTask] of [
      ["a task's", undefined, { attempts: 2, backoff: "1h" }],
      ["a function's", { attempts: 2, backoff: () => "1h" }, undefined],
    ]) {
      it(`is ${whose as string} backoff`, async () => {
        const channel = await open("jobs", { retry: ofChannel, handler: () => fail("busy") });
        await expectInAnHour(async () => {
          const task = await channel.push(1, { retry: ofTask });
          return (await waitsFor("backoff", channel, task)).until;
        });
      });
    }

    it("is the interval of a rate that a function gives for a group", async () => {
      const groupRate = () => ({ limit: 1, interval: "1h" });
      const channel = await open("jobs", { groupRate, handler: echo });
      await expectInAnHour(async () => {
        await channel.enqueue(1, { group: "g" });
        const task = await channel.push(2, { group: "g" });
        return until(async () => (await channel.explain(task.id)).until);
      });
    });

    it("ends a pause of a channel, a group, a limit or the manager", async () => {
      const limit = await open.limit("api", { rate: { limit: 100, interval: "1s" } });
      const channel = await open("jobs", { limits: ["api"], handler: echo });
      for (const paused of [channel, channel.group("g"), limit, channel.manager]) {
        await paused.pause({ for: "5ms" });
        expect(await channel.enqueue(1, { group: "g" })).to.equal(1);
      }
    });

    it("limits a close", async () => {
      const tasks = held();
      const { worker } = await open("jobs", { handler: tasks.handler });
      await worker.push(1, { id: "a" });
      await tasks.starts(1);
      const { unfinished } = await worker.close({ timeout: "5ms" });
      expect(unfinished.map(({ id }) => id)).to.deep.equal(["a"]);
    });

    it("spaces a schedule's occurrences", async () => {
      const channel = await open("jobs", { handler: echo });
      const schedule = channel.schedule("s", { every: "100000d" }, 1, { catchUp: "10m" });
      expect(schedule.next).to.deep.equal(new Date(100_000 * 24 * HOUR));
    });

    it("is refused without a unit, and adds nothing", async () => {
      const channel = await open("jobs", { handler: echo });
      const error = await refusalOf(() => channel.push(1, { delay: "5" }));
      expect(error).to.be.instanceOf(ConfigError);
      expect(error.message).to.match(/"delay".*has no unit.*"30s"/);
      expect(await channel.size).to.equal(0);
    });
  });
}
