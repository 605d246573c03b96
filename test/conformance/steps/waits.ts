import { expect } from "chai";
import { ConfigError } from "channelq";
import { echo, fail, gate, range, reasonOf, until } from "../../support/index.js";
import { HOUR, refusalOf } from "../support.js";
import {
  enqueue,
  JOB,
  startJob,
  statesOf,
  succeedsAt,
  suspendedIn,
  tries,
  wake,
} from "./support.js";

export function waits(open, { isStored }) {
  describe("`ctx.sleep`", () => {
    for (const [kind, timeFrom] of Object.entries({
      milliseconds: () => 30,
      text: () => "30ms",
      "a date": (now) => new Date(now + 30),
    })) {
      it(`takes ${kind}, and doesn't end early`, async () => {
        const from = Date.now();
        const job = await startJob(open, ({ sleep }) => sleep("nap", timeFrom(from)));
        expect(await job.result).to.equal(undefined);
        expect(Date.now() - from).to.be.at.least(28);
      });
    }

    it("ends at once for no time, and for a date that has passed", async () => {
      const job = await startJob(open, async ({ sleep }) => {
        await sleep("none", 0);
        await sleep("past", new Date(0));
      });
      await job.result;
      expect(await statesOf(job.channel)).to.eql(["none succeeded", "past succeeded"]);
    });

    it("counts from its first call, whatever a later run asks for", async () => {
      const job = await startJob(open, ({ sleep, waitFor }, _, { runs }) =>
        Promise.all([waitFor("go"), sleep("nap", runs * HOUR)]),
      );
      const first = await suspendedIn(job.channel, "go");
      await wake(job.channel, "go");
      const second = await suspendedIn(job.channel, "nap");
      const [, { startedAt }] = await job.channel.steps(JOB);
      expect(second.until)
        .to.be.closeTo(first.until, 2)
        .and.closeTo(startedAt + HOUR, 50);
    });

    it("lets parallel steps go on beside it, and then still wakes the task", async () => {
      const job = await startJob(open, async ({ step, sleep }) => {
        const chain = step("a", () => 1).then((a) => step("b", () => a + 1));
        return Promise.all([chain, sleep("nap", 30), step("c", () => 3)]);
      });
      expect(await job.result).to.eql([2, undefined, 3]);
    });

    it("wins a race against a step that is still running", async () => {
      const slow = gate();
      const job = await startJob(open, async ({ step, sleep }) => {
        const work = step("slow", () => slow.opened);
        const winner = await Promise.race([work, sleep("limit", 5).then(() => "sleep")]);
        slow.open();
        return winner;
      });
      expect(await job.result).to.equal("sleep");
    });
  });

  describe("`ctx.waitFor` and `send`", () => {
    it("keep events that come early in order, and use one for each wait", async () => {
      const work = async ({ waitFor }) => {
        const seen = [];
        for (const n of range(3)) seen.push(await waitFor(`w${n}`, { event: "item", timeout: 5 }));
        return seen;
      };
      const { channel, result } = await startJob(open, work, { paused: true });
      await until(() => channel.get(JOB));
      const sends = [
        ["item", 1],
        ["other", 9],
        ["item", 2],
      ];
      for (const [event, n] of sends) expect(await channel.send(JOB, event, n)).to.equal(true);
      await channel.resume();
      expect(await result).to.eql([{ value: 1 }, { value: 2 }, undefined]);
    });

    it("don't lose an event that comes just before its wait", async () => {
      const job = await startJob(open, async ({ step, waitFor }, _, { channel }) => {
        await step("ask", () => channel.send(JOB, "reply", "yes"));
        return waitFor("reply", { timeout: HOUR });
      });
      expect(await job.result).to.eql({ value: "yes" });
    });

    it("don't lose one that comes while the task is being suspended", async () => {
      const job = await startJob(open, async ({ waitFor, signal }, _, { channel }) => {
        signal.addEventListener("abort", () => void channel.send(JOB, "reply", "yes"));
        return waitFor("reply");
      });
      expect(await job.result).to.eql({ value: "yes" });
    });

    it("store a timeout, which a later event doesn't undo, and which is unlike any value", async () => {
      const job = await startJob(open, async ({ waitFor }) => [
        await waitFor("late", { timeout: 5 }),
        await waitFor("null"),
        Object.entries(await waitFor("nothing")),
      ]);
      await suspendedIn(job.channel, "null");
      await job.channel.send(JOB, "late", "too late");
      await wake(job.channel, "null", null);
      await wake(job.channel, "nothing");
      expect(await job.result).to.eql([undefined, { value: null }, [["value", undefined]]]);
    });

    it("give an event to the next wait, once an earlier one has timed out", async () => {
      const job = await startJob(open, async ({ waitFor }) => [
        await waitFor("first", { event: "second", timeout: 5 }),
        await waitFor("second"),
      ]);
      await wake(job.channel, "second", 1);
      expect(await job.result).to.eql([undefined, { value: 1 }]);
    });

    it("let a task end although a wait and a sleep have lost its race", async () => {
      const { channel, result } = await startJob(open, ({ waitFor, sleep }) =>
        Promise.race([waitFor("yes"), waitFor("no"), sleep("limit", HOUR)]),
      );
      await wake(channel, "yes", 1);
      expect(await result).to.eql({ value: 1 });
      await channel.onIdle();
      expect(await statesOf(channel)).to.eql(["yes succeeded", "no cancelled", "limit cancelled"]);
      expect(await channel.send(JOB, "no")).to.equal(false);
    });

    it("give an event to a wait that has lost a race, while the task lives", async () => {
      const { channel, result } = await startJob(open, async ({ waitFor, sleep }) => {
        await Promise.race([waitFor("loser", { event: "reply" }), sleep("limit", 0)]);
        return waitFor("next", { event: "reply" });
      });
      await until(async () => (await channel.steps(JOB))?.length === 3);
      for (const n of [1, 2]) await channel.send(JOB, "reply", n);
      expect(await result).to.eql({ value: 2 });
    });

    it("don't start the task for an event that it doesn't wait for", async () => {
      const job = await startJob(open, ({ waitFor }, data) => data === JOB && waitFor("go"));
      await suspendedIn(job.channel, "go");
      await job.channel.send(JOB, "other");
      await job.channel.enqueue("bystander");
      expect([job.runs, (await job.channel.get(JOB)).state]).to.eql([2, "suspended"]);
    });

    it("bring a copy of the value", async () => {
      const job = await startJob(open, ({ waitFor }) => waitFor("go"));
      const value = new Map([[1n, new Date(5)]]);
      await suspendedIn(job.channel, "go");
      const sent = job.channel.send(JOB, "go", value);
      value.clear();
      await sent;
      expect(await job.result).to.eql({ value: new Map([[1n, new Date(5)]]) });
    });

    it("keep no event for a later task with the same id", async () => {
      const handler = (_, { waitFor }) => waitFor("go", { timeout: 5 });
      const channel = await open("jobs", { handler });
      const answers = [await channel.send(JOB, "go", "before")];
      await channel.push(1, { id: JOB, delay: HOUR });
      answers.push(await channel.send(JOB, "go", "delayed"));
      await channel.cancel(JOB);
      answers.push(await channel.send(JOB, "go", "after"));
      expect([answers, await enqueue(channel, 2)]).to.eql([[false, true, false], undefined]);
    });

    it("refuse an event without a name, and on a store a value that can't be stored", async () => {
      const { channel, result } = await startJob(open, ({ waitFor }) => waitFor("go"));
      await suspendedIn(channel, "go");
      for (const args of isStored ? [[], ["go", String]] : [[]])
        expect(await refusalOf(() => channel.send(JOB, ...args))).to.be.instanceOf(ConfigError);
      await wake(channel, "go", 1);
      expect(await result).to.eql({ value: 1 });
    });
  });

  describe("`channel.steps`", () => {
    it("lists each call, in the order of the first calls", async () => {
      await open("parts", { handler: echo });
      const from = Date.now();
      const work = async ({ step, sleep, waitFor, invoke, followUp }) => {
        await Promise.all([sleep("nap", 5), step("flaky", succeedsAt(2))]);
        await followUp(1, { channel: "parts" });
        await reasonOf(step("broken", () => fail("no")));
        await invoke("part", "parts", "made");
        await waitFor("go");
      };
      const { channel, result } = await startJob(open, work, tries(2));
      await suspendedIn(channel, "go");
      const steps = await channel.steps(JOB);
      expect(
        steps.map((s) => [s.name, s.kind, s.state, s.attempts, s.result, s.error?.message]),
      ).to.eql([
        ["nap", "sleep", "succeeded", 1, undefined, undefined],
        ["flaky", "step", "succeeded", 2, 2, undefined],
        ["broken", "step", "failed", 2, undefined, "no"],
        ["part", "child", "succeeded", 1, "made", undefined],
        ["go", "event", "waiting", 1, undefined, undefined],
      ]);
      const ended = steps.slice(0, -1);
      for (const { startedAt, endedAt } of ended) {
        expect(startedAt).to.be.within(from - 1000, endedAt);
        expect(endedAt).to.be.at.most(Date.now() + 1000);
      }
      expect(steps.at(-1).endedAt).to.equal(undefined);
      await wake(channel, "go", 1);
      await result;
      const after = await channel.steps(JOB);
      expect([after.slice(0, -1), after.at(-1).result]).to.eql([ended, { value: 1 }]);
    });

    it("shows a step that is running", async () => {
      const release = gate();
      const { channel } = await startJob(open, ({ step }) => step("a", () => release.opened));
      await until(async () => (await channel.steps(JOB))?.length);
      expect(await statesOf(channel)).to.eql(["a running"]);
      release.open();
    });

    it("is empty for a task without steps, and undefined for one that is forgotten", async () => {
      const handler = (data, { step }) => data && step("a", () => 1);
      const channel = await open("jobs", { handler });
      await Promise.all([0, 1].map((id) => channel.enqueue(id, { id })));
      await channel.forget(1);
      expect([await channel.steps(0), await channel.steps(1)]).to.eql([[], undefined]);
    });
  });
}
