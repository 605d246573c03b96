import { expect } from "chai";
import { ConfigError } from "channelq";
import { echo, fail, gate, until } from "../support/index.js";
import {
  enqueue,
  JOB,
  reaches,
  startJob,
  statesOf,
  succeedsAt,
  suspendedIn,
  wake,
} from "./steps/support.js";
import { held, HOUR, refusalOf, waitsFor } from "./support.js";

const SLOW_RETRY = { retry: { attempts: 3, backoff: HOUR } };

export function runNow(open) {
  describe("`runNow`", () => {
    const delays = {
      "a delay": { delay: HOUR },
      "a delay until a date": { delay: new Date("2999-01-01") },
      "a debounce": { stack: "key", debounce: HOUR },
    };
    for (const [what, options] of Object.entries(delays)) {
      it(`ends ${what}, and says so once`, async () => {
        const channel = await open("jobs", { handler: echo });
        const result = enqueue(channel, "data", options);
        expect(await Promise.all([channel.runNow(JOB), channel.runNow(JOB)])).to.eql([true, false]);
        expect(await result).to.equal("data");
      });
    }

    it("gives false for a task that is ready, running, ended, unknown or another channel's", async () => {
      const work = held();
      const channel = await open("jobs", { concurrency: 1, handler: work.handler });
      await (await open("other", { handler: echo })).push(0, { id: "other", delay: HOUR });
      work.end("ended");
      await channel.enqueue("ended", { id: "ended" });
      for (const id of ["running", "ready"]) await channel.push(id, { id });
      await work.starts("running");
      for (const id of ["ready", "running", "ended", "unknown", "other"])
        expect(await channel.runNow(id), id).to.equal(false);
    });

    it("refuses what is no id", async () => {
      const channel = await open("jobs", { handler: echo });
      expect(await refusalOf(() => channel.runNow({}))).to.be.instanceOf(ConfigError);
    });

    it("leaves the task to a pause, and in the place that its priority and arrival give it", async () => {
      const ran = [];
      const handler = (data) => void ran.push(data);
      const channel = await open("jobs", { concurrency: 1, paused: true, handler });
      await channel.push("first", { id: "first", delay: HOUR });
      await channel.push("second");
      await channel.push("urgent", { id: "urgent", delay: HOUR, priority: 1 });
      for (const id of ["first", "urgent"]) await channel.runNow(id);
      const task = await channel.get("first");
      expect([task.state, ran]).to.eql(["waiting", []]);
      expect(task.dueAt).to.be.below(Date.now() + HOUR / 2);
      await channel.resume();
      await channel.onIdle();
      expect(ran).to.eql(["urgent", "first", "second"]);
    });

    it("doesn't let a later debounce bring the ended delay back", async () => {
      const channel = await open("jobs", { paused: true, handler: echo });
      const result = enqueue(channel, "old", { stack: "key", delay: HOUR });
      await channel.runNow(JOB);
      await channel.push("new", { stack: "key", debounce: 1 });
      await channel.resume();
      expect(await result).to.equal("new");
    });

    it("leaves a task to wait for its `stack` key", async () => {
      const work = held();
      const channel = await open("jobs", { concurrency: 2, handler: work.handler });
      await channel.push("first", { stack: "key" });
      await work.starts("first");
      const second = await channel.push("second", { stack: "key", delay: HOUR });
      expect(await channel.runNow(second.id)).to.equal(true);
      await waitsFor("key", channel, second);
    });

    it("ends one backoff, and not that of the retry which holds the task up", async () => {
      const handler = (data, { attempt }) => (data === "flaky" ? succeedsAt(3)({ attempt }) : data);
      const channel = await open("jobs", { concurrency: 1, ...SLOW_RETRY, handler });
      const results = [enqueue(channel, "flaky"), enqueue(channel, "next", { id: "next" })];
      for (const attempt of [1, 2]) {
        await until(async () =>
          (await channel.explain(JOB))?.message.includes(`attempt ${attempt} `),
        );
        expect([await channel.runNow("next"), await channel.runNow(JOB)]).to.eql([false, true]);
      }
      expect(await Promise.all(results)).to.eql([3, "next"]);
    });

    it("ends the backoff of one item of a batch, and not a batch's `wait`", async () => {
      const channel = await open("jobs", {
        ...{ concurrency: 2, batch: { size: 2, wait: HOUR }, ...SLOW_RETRY },
        handler: (items) => (items.length === 2 ? fail("too many") : items),
      });
      const result = enqueue(channel, "a");
      expect(await channel.runNow(JOB)).to.equal(false);
      await channel.push("b", { id: "b" });
      await reaches(channel, JOB, "delayed");
      expect(await channel.runNow(JOB)).to.equal(true);
      expect([await result, (await channel.get("b")).state]).to.eql(["a", "delayed"]);
    });

    it("ends a sleep for good, and not the one that follows", async () => {
      const { channel, result } = await startJob(open, async ({ sleep, waitFor }) => {
        await sleep("first", HOUR);
        await waitFor("go");
        await sleep("second", HOUR);
        return "done";
      });
      await suspendedIn(channel, "first");
      const answers = await Promise.all([channel.runNow(JOB), channel.runNow(JOB)]);
      expect(answers).to.eql([true, false]);
      await wake(channel, "go");
      await suspendedIn(channel, "second");
      expect(await statesOf(channel)).to.eql(["first succeeded", "go succeeded", "second waiting"]);
      await channel.runNow(JOB);
      expect(await result).to.equal("done");
    });

    it("ends all sleeps at once, and the shortest wins their race at each replay", async () => {
      const winners = [];
      const { channel, result } = await startJob(open, async ({ sleep, waitFor }) => {
        const sleeps = [2, 1, 3].map((hours) => sleep(`${hours}h`, hours * HOUR).then(() => hours));
        winners.push(await Promise.race(sleeps));
        await Promise.all(sleeps);
        await waitFor("go");
      });
      await suspendedIn(channel, "2h");
      await channel.runNow(JOB);
      await wake(channel, "go");
      await result;
      expect(winners).to.eql([1, 1]);
    });

    it("leaves the timeout of a `waitFor`, also where it ends a sleep beside that", async () => {
      const { channel } = await startJob(open, ({ sleep, waitFor }) =>
        Promise.all([sleep("nap", 2 * HOUR), waitFor("go", { timeout: HOUR })]),
      );
      await suspendedIn(channel, "nap");
      expect(await channel.runNow(JOB)).to.equal(true);
      await suspendedIn(channel, "go");
      expect(await channel.runNow(JOB)).to.equal(false);
      expect(await statesOf(channel)).to.eql(["nap succeeded", "go waiting"]);
    });

    it("ends one backoff of a step at a time", async () => {
      const { channel, result } = await startJob(open, ({ step }) =>
        step("call", succeedsAt(3), SLOW_RETRY),
      );
      for (const tries of [1, 2]) {
        await until(async () => {
          const [step] = await channel.steps(JOB);
          return step?.state === "delayed" && step.attempts === tries;
        });
        await suspendedIn(channel, "call");
        expect(await channel.runNow(JOB)).to.equal(true);
      }
      expect(await result).to.equal(3);
    });

    it("ends the sleep of a task that keeps running", async () => {
      const woken = gate();
      const job = await startJob(open, ({ sleep, step }) =>
        Promise.all([step("work", () => woken.opened), sleep("nap", HOUR).then(woken.open)]),
      );
      await until(() => job.channel.runNow(JOB));
      await job.result;
      expect(job.runs).to.equal(1);
    });
  });
}
