import { expect } from "chai";
import { CancelledError, ChannelFullError } from "channelq";
import { watch } from "../../support/channels.js";
import { fail, gate, next, reasonOf, takes, until } from "../../support/index.js";
import { listed } from "../../support/pages.js";
import { held, HOUR, refusalOf, waitsFor } from "../support.js";
import {
  enqueue,
  expectConfigError,
  JOB,
  reaches,
  startJob,
  suspendedIn,
  tries,
  wake,
} from "./support.js";

export function suspension(open, { isStored, isRedis }) {
  /** The task waits for "go". Any other in its channel runs until the case ends it. */
  async function startSuspended(options = {}, taskOptions = {}) {
    const others = held();
    const work = (context, data) =>
      data === JOB
        ? context.waitFor("go").then(() => (others.started.push(JOB), "resumed"))
        : others.handler(data, context);
    const job = await startJob(open, work, options, taskOptions);
    await suspendedIn(job.channel, "go");
    return { ...job, others };
  }

  describe("a suspension", () => {
    it("fires `suspend` and aborts the signal, and resuming fires `run` in the same attempt", async () => {
      const [log, signals] = [[], []];
      const handler = (_, { waitFor, signal }) => (signals.push(signal), waitFor("go"));
      const channel = await open("jobs", { handler });
      for (const event of ["run", "suspend", "retry", "success"])
        channel.worker.on(event, ({ state, attempt }) => log.push(`${event} ${state} ${attempt}`));
      await Promise.all([next(channel.worker, "suspend"), channel.push(1, { id: JOB })]);
      await Promise.all([next(channel.worker, "success"), wake(channel, "go")]);
      expect(signals.map(({ aborted }) => aborted)).to.eql([true, false]);
      expect(log).to.eql([
        "run running 1",
        "suspend suspended 1",
        "run running 1",
        "success succeeded 1",
      ]);
    });

    it("runs no `catch` and no `finally`", async () => {
      const log = [];
      const job = await startJob(open, async ({ waitFor }) => {
        try {
          await waitFor("go");
          log.push("resumed");
        } catch {
          log.push("catch");
        } finally {
          log.push("finally");
        }
      });
      await wake(job.channel, "go");
      await job.result;
      expect(log).to.eql(["resumed", "finally"]);
    });

    for (const [kind, call] of Object.entries({
      step: ({ step }, parts) => step("busy", (own) => parts.handler("part", own)),
      subtask: ({ subtask }) => subtask("part", { channel: "parts" }),
    })) {
      it(`waits for a ${kind} that is in flight`, async () => {
        const parts = held();
        await open("parts", { handler: parts.handler });
        const { channel, result } = await startJob(open, (context) =>
          Promise.all([context.waitFor("go"), call(context, parts)]),
        );
        await parts.starts("part");
        await until(async () => (await channel.steps(JOB)).length);
        expect(await channel.stats()).to.include({ running: 1, suspended: 0 });
        parts.end("part");
        await wake(channel, "go", 1);
        expect([await result, parts.started]).to.eql([[{ value: 1 }, "part"], ["part"]]);
      });
    }

    for (const [what, stray] of Object.entries({
      returns: () => "done",
      throws: () => fail(),
      "calls a step": ({ step }, ran) => step("late", () => ran.push("step")),
      "adds a follow-up": ({ followUp }) => followUp("more", { channel: "parts" }),
      "adds a subtask": ({ subtask }) => subtask("more", { channel: "parts" }),
    })) {
      it(`fails the task for good if that run then ${what}`, async () => {
        const [outside, ran] = [gate(), []];
        const parts = await open("parts", { paused: true, handler: String });
        const work = async (context) => {
          await Promise.race([context.sleep("nap", HOUR), outside.opened]);
          return stray(context, ran);
        };
        const job = await startJob(open, work, tries(3));
        await suspendedIn(job.channel, "nap");
        outside.open();
        await expectConfigError(job.result, "outside a step");
        expect([job.runs, ran, await parts.size]).to.eql([1, [], 0]);
        expect(await job.channel.stats()).to.include({ suspended: 0, failed: 1 });
      });
    }
  });

  describe("a suspended task", () => {
    it("holds no slot, and resumes in the place that its arrival gives it", async () => {
      const { channel, others } = await startSuspended({ concurrency: 1 });
      await channel.push("a");
      await others.starts("a");
      await channel.push("b");
      await channel.push("urgent", { priority: "high" });
      await wake(channel, "go");
      await waitsFor("concurrency", channel, { id: JOB });
      others.end("a", "b", "urgent");
      await channel.onIdle();
      expect(others.started).to.eql(["a", "urgent", JOB, "b"]);
    });

    it("holds no place in a shared limit, and needs one to resume", async () => {
      await open.limit("api", { concurrency: 1 });
      const { channel, others, result } = await startSuspended({ limits: ["api"] });
      await (await open("other", { limits: ["api"], handler: others.handler })).push("a");
      await others.starts("a");
      await wake(channel, "go");
      await waitsFor("limit", channel, { id: JOB });
      others.end("a");
      expect(await result).to.equal("resumed");
    });

    it("needs a turn of the rate to resume", async () => {
      const { channel, others } = await startSuspended({ rate: { limit: 1, interval: HOUR } });
      await wake(channel, "go");
      await waitsFor("rate", channel, { id: JOB });
      expect(others.started).to.eql([]);
    });

    it("doesn't resume in a paused channel", async () => {
      const { channel, result } = await startSuspended();
      await channel.pause();
      await wake(channel, "go");
      await waitsFor("paused", channel, { id: JOB });
      await channel.resume();
      expect(await result).to.equal("resumed");
    });

    it("is no longer a breaker's probe", async () => {
      const handler = (data, { waitFor }) => (data === "bad" ? fail() : data && waitFor("go"));
      const channel = await open("jobs", { handler, breaker: { failures: 1, cooldown: 10 } });
      await reasonOf(channel.enqueue("bad"));
      await channel.push(1, { id: JOB });
      await suspendedIn(channel, "go");
      expect(await channel.enqueue(0)).to.equal(0);
    });

    it("keeps its `unique` key", async () => {
      const { channel, others } = await startSuspended({}, { unique: "k" });
      expect(await channel.push("twin", { unique: "k" })).to.include({ id: JOB });
      await wake(channel, "go");
      await channel.onIdle();
      expect(others.started).to.eql([JOB]);
    });

    it("keeps its `stack` key, and `replace` doesn't touch it", async () => {
      const { channel, others, result } = await startSuspended({ concurrency: 9 }, { stack: "k" });
      const later = await channel.push("later", { stack: "k", replace: true });
      expect((await waitsFor("key", channel, later)).blockedBy).to.eql([JOB]);
      await wake(channel, "go");
      await others.starts("later");
      expect([await result, others.started]).to.eql(["resumed", [JOB, "later"]]);
    });

    it("keeps a serial group waiting, and no other group", async () => {
      const options = { concurrency: 9, groupConcurrency: 1 };
      const { channel, others } = await startSuspended(options, { group: "a" });
      const behind = await channel.push("a2", { group: "a", priority: "high" });
      await channel.push("b1", { group: "b" });
      await others.starts("b1");
      expect((await waitsFor("group", channel, behind)).blockedBy).to.eql([JOB]);
      await wake(channel, "go");
      await others.starts("a2");
      expect(others.started).to.eql(["b1", JOB, "a2"]);
    });

    it("holds no place in a wider group", async () => {
      const options = { concurrency: 9, groupConcurrency: 2 };
      const { channel, others } = await startSuspended(options, { group: "a" });
      for (const data of ["a2", "a3"]) await channel.push(data, { group: "a" });
      await others.starts("a2", "a3");
      expect(await channel.stats()).to.include({ running: 2, suspended: 1 });
    });

    it("is counted and listed, and delays `onIdle`, but is no part of `size` or `clear`", async () => {
      const { channel } = await startSuspended();
      const idle = channel.onIdle();
      const view = watch(idle);
      await channel.clear();
      await channel.onNoneRunning();
      expect(await channel.stats()).to.include({ suspended: 1, running: 0, waiting: 0 });
      expect(await channel.manager.stats()).to.include({ suspended: 1 });
      expect([await channel.size, await listed(channel, "suspended")]).to.eql([0, [JOB]]);
      expect([await listed(channel, "delayed"), view.state]).to.eql([[], "pending"]);
      await Promise.all([idle, wake(channel, "go")]);
      expect(await channel.stats()).to.include({ suspended: 0, succeeded: 1 });
    });

    it("takes none of the `capacity`, and resumes in a full channel", async () => {
      const { channel, others, result } = await startSuspended({ concurrency: 1, capacity: 1 });
      await channel.push("a");
      await others.starts("a");
      await channel.push("b");
      expect(await refusalOf(() => channel.push("c"))).to.be.instanceOf(ChannelFullError);
      await wake(channel, "go");
      others.end("a");
      expect(await result).to.equal("resumed");
    });

    if (!isRedis) {
      it("is not dropped by `overflow` while it waits to resume", async () => {
        const { channel, result } = await startSuspended({ capacity: 2, overflow: "drop-oldest" });
        await channel.pause();
        await wake(channel, "go");
        for (const data of ["a", "b", "c"]) await channel.push(data);
        await channel.resume();
        expect(await result).to.equal("resumed");
      });
    }

    it("is touched by neither `timeout` nor `waitTimeout`, even while it waits to resume", async () => {
      const { channel, result } = await startSuspended({ timeout: 250, waitTimeout: 250 });
      await channel.pause();
      await wake(channel, "go");
      await takes(300);
      await channel.resume();
      expect(await result).to.equal("resumed");
    });

    it("has a `timeout` again once it has resumed", async () => {
      const work = ({ sleep }) => sleep("nap", 60).then(() => gate().opened);
      const job = await startJob(open, work, { timeout: 40, abortGrace: 0 });
      expect(await reasonOf(job.result)).to.include({ code: "ERR_QUEUE_TIMEOUT" });
    });

    it("can be cancelled, which frees its group and runs none of its code", async () => {
      const { channel, others, result } = await startSuspended(
        { groupConcurrency: 1 },
        { group: "a" },
      );
      await channel.push("a2", { group: "a" });
      expect(await channel.cancel(JOB)).to.equal(true);
      expect(await reasonOf(result)).to.be.instanceOf(CancelledError);
      await others.starts("a2");
      expect([others.started, await channel.send(JOB, "go")]).to.eql([["a2"], false]);
      expect(await channel.stats()).to.include({ suspended: 0, cancelled: 1 });
    });

    for (const [reason, call] of Object.entries({
      sleep: ({ sleep }) => sleep("the name", HOUR),
      event: ({ waitFor }) => waitFor("the name"),
      child: ({ invoke }) => invoke("the name", "parts", 1),
    })) {
      it(`is explained by "${reason}", with the call's name`, async () => {
        await open("parts", { paused: true, handler: String });
        const { channel } = await startJob(open, call);
        const why = await waitsFor(reason, channel, { id: JOB });
        expect([why.step, why.until !== undefined]).to.eql(["the name", reason === "sleep"]);
        expect(why.message).to.include("the name");
      });
    }
  });

  if (isStored) return;

  describe("`close` in memory", () => {
    it("waits for a sleep and for a child", async () => {
      await open("parts", { handler: (data) => takes(5, data) });
      const { channel, result } = await startJob(open, async ({ sleep, invoke }) => {
        await sleep("nap", 20);
        return invoke("part", "parts", "made");
      });
      expect(await channel.manager.close()).to.eql({ unfinished: [] });
      expect(await result).to.equal("made");
    });

    it("cancels a task that waits for an event, or comes to wait for one", async () => {
      const work = ({ sleep, waitFor }, data) =>
        sleep("nap", data === JOB ? 0 : 20).then(() => waitFor("go"));
      const { channel, result } = await startJob(open, work);
      await suspendedIn(channel, "go");
      const later = enqueue(channel, "later", { id: "later" });
      await channel.close();
      for (const each of [result, later])
        expect(await reasonOf(each)).to.be.instanceOf(CancelledError);
    });

    it("gives up a long sleep at its timeout", async () => {
      const { channel } = await startJob(open, ({ sleep }) => sleep("nap", "5m"));
      await reaches(channel, JOB, "suspended");
      const { unfinished } = await channel.close({ timeout: 1 });
      expect(unfinished.map(({ id }) => id)).to.eql([JOB]);
    });
  });
}
