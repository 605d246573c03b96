import { expect } from "chai";
import { NonRetryableError, TimeoutError } from "channelq";
import { fail, gate, next, range, reasonOf, until, untilAborted } from "../../support/index.js";
import { HOUR, waitsFor } from "../support.js";
import {
  enqueue,
  expectConfigError,
  JOB,
  startJob,
  statesOf,
  succeedsAt,
  suspendedIn,
  tries,
  wake,
} from "./support.js";

export function stepTries(open, { isStored }) {
  describe("one step", () => {
    it("has the same key at each try, which no other step has, even with a reused id", async () => {
      const keys = [];
      const note = (step) => (keys.push(step.key), succeedsAt(2)(step));
      const handler = (_, { step }) => step("a", note).then(() => step("b", note));
      for (const name of ["jobs", "other"]) {
        const channel = await open(name, { handler, ...tries(2) });
        await enqueue(channel, 1);
        await enqueue(channel, 1);
      }
      expect(new Set(keys).size).to.equal(8);
      expect(keys).to.eql([...new Set(keys)].flatMap((key) => [key, key]));
    });

    it("is committed before the handler goes on", async () => {
      const job = await startJob(open, async ({ step }, _, { channel }) => {
        await step("a", () => 1);
        return statesOf(channel);
      });
      expect(await job.result).to.eql(["a succeeded"]);
    });

    it("is tried again by the task's `retry`, with its own count of attempts", async () => {
      const work = async ({ step, attempt }) => [
        await step("a", succeedsAt(3)),
        await step("b", succeedsAt(3)),
        attempt,
      ];
      expect(await (await startJob(open, work, {}, tries(3))).result).to.eql([3, 3, 1]);
    });

    it("is tried again by its own `retry`, whether that allows more or fewer", async () => {
      const work = async ({ step }) => [
        await step("more", succeedsAt(4), tries(4)),
        await step("fewer", succeedsAt(2), { retry: 1 }).catch(({ message }) => message),
      ];
      expect(await (await startJob(open, work, tries(2))).result).to.eql([4, "try 1"]);
    });

    it("is not tried again after a NonRetryableError, or where `when` says no", async () => {
      const declined = ({ attempt }) => Promise.reject(new NonRetryableError(`try ${attempt}`));
      const work = async ({ step }) => {
        const retry = { attempts: 3, when: ({ message }) => message === "try 1" };
        const errors = [step("a", declined), step("b", succeedsAt(3), { retry })].map(reasonOf);
        const [first, second] = await Promise.all(errors);
        return [first instanceof NonRetryableError, first.message, second.message];
      };
      expect(await (await startJob(open, work, tries(3))).result).to.eql([true, "try 1", "try 2"]);
    });

    it("shows the handler only its last error, which is stored, so a `catch` can compensate", async () => {
      const [caught, ran] = [[], []];
      const work = async ({ step, waitFor }) => {
        try {
          await step("ship", ({ attempt }) => (ran.push("ship"), fail(`try ${attempt}`)));
        } catch (error) {
          caught.push(error.message);
          await step("refund", () => ran.push("refund"));
        }
        await waitFor("go");
      };
      const job = await startJob(open, work, tries(2));
      await wake(job.channel, "go");
      await job.result;
      expect(caught).to.eql(["try 2", "try 2"]);
      expect(ran).to.eql(["ship", "ship", "refund"]);
    });

    const ESCAPES = {
      "as it is": (error) => error,
      "as a cause": (cause) => new Error("outer", { cause }),
    };
    for (const [how, wrap] of Object.entries(ESCAPES)) {
      it(`fails the task with no further attempt, if its error leaves the handler ${how}`, async () => {
        const work = ({ step }) => step("a", () => fail()).catch((e) => Promise.reject(wrap(e)));
        const job = await startJob(open, work, tries(3));
        await reasonOf(job.result);
        expect(await job.channel.get(JOB)).to.include({ state: "failed", attempt: 1 });
      });
    }

    it("leaves the task its attempts for an unrelated error, and stays failed in them", async () => {
      let calls = 0;
      const work = async ({ step, attempt }) => {
        await step("a", () => (calls++, fail()), { retry: 1 }).catch(String);
        fail(`attempt ${attempt}`);
      };
      const job = await startJob(open, work, tries(3));
      expect([(await reasonOf(job.result)).message, calls]).to.eql(["attempt 3", 1]);
    });

    if (isStored) {
      it("fails for good with a result that can't be stored", async () => {
        let calls = 0;
        const work = ({ step }) => step("connect", () => (calls++, { call: String }));
        const job = await startJob(open, work, tries(3));
        await expectConfigError(job.result, '"connect"');
        expect([calls, await statesOf(job.channel)]).to.eql([1, ["connect failed"]]);
      });
    }

    it("keeps its slot through a sleep and a wait inside it, and runs once", async () => {
      let calls = 0;
      const job = await startJob(
        open,
        ({ step, sleep, waitFor }, data) => {
          if (data !== JOB) return data;
          return step("outer", async () => {
            calls++;
            await sleep("nap", 5);
            return waitFor("go");
          });
        },
        { concurrency: 1 },
      );
      await until(async () => (await job.channel.steps(JOB))?.length === 3);
      await waitsFor("concurrency", job.channel, await job.channel.push("other"));
      await job.channel.send(JOB, "go", 7);
      expect([await job.result, calls]).to.eql([{ value: 7 }, 1]);
    });

    it("finds a step inside it done, at its next try", async () => {
      let calls = 0;
      const work = ({ step }) =>
        step("outer", async (own) => [await step("inner", () => ++calls), succeedsAt(2)(own)]);
      expect(await (await startJob(open, work, tries(2))).result).to.eql([1, 2]);
    });

    it("has a signal that aborts when its task is cancelled", async () => {
      const [started, aborted] = [gate(), gate<Error>()];
      const job = await startJob(open, ({ step }) =>
        step("a", (own) => (started.open(), reasonOf(untilAborted(own)).then(aborted.open))),
      );
      await started.opened;
      await job.channel.cancel(JOB);
      expect(await aborted.opened).to.include({ code: "ERR_QUEUE_CANCELLED" });
    });

    it("runs again at the task's next attempt, if a `timeout` has cut it short", async () => {
      let calls = 0;
      const work = ({ step }) => step("a", (own) => (calls++, untilAborted(own)));
      const job = await startJob(open, work, { timeout: 20, ...tries(2) });
      expect(await reasonOf(job.result)).to.be.instanceOf(TimeoutError);
      expect(calls).to.equal(2);
    });
  });

  describe("a step's retry", () => {
    const slowly = (more = {}) => ({ retry: { attempts: 2, backoff: HOUR, ...more } });
    const flaky = ({ step }, data) => (data === JOB ? step("a", succeedsAt(3)) : data);

    it("fires `retry`, with the step's error", async () => {
      const errors = [];
      const handler = (data, context) => flaky(context, data);
      const channel = await open("jobs", { handler, ...tries(3) });
      channel.worker.on("retry", ({ error }) => errors.push(error.message));
      await Promise.all([next(channel.worker, "success"), enqueue(channel, JOB)]);
      expect(errors).to.eql(["try 1", "try 2"]);
    });

    it("suspends the task for its backoff, and lets others run", async () => {
      const { channel } = await startJob(open, flaky, {
        concurrency: 1,
        ...slowly({ inOrder: false }),
      });
      expect(await suspendedIn(channel, "a")).to.include({ reason: "backoff" });
      expect(await channel.get(JOB)).to.include({ state: "suspended", attempt: 1 });
      const [step] = await channel.steps(JOB);
      expect([step.state, step.attempts, step.error.message]).to.eql(["delayed", 1, "try 1"]);
      expect(await channel.enqueue("other")).to.equal("other");
    });

    it("lets nothing overtake the task with `inOrder`", async () => {
      const options = { concurrency: 2, ...slowly({ inOrder: true }) };
      const { channel } = await startJob(open, flaky, options);
      await suspendedIn(channel, "a");
      const other = enqueue(channel, "other", { id: "other" });
      const why = await until(async () => {
        const given = await channel.explain("other");
        return given?.reason !== "turn" && given;
      });
      expect(why.blockedBy).to.eql([JOB]);
      await channel.cancel(JOB);
      expect(await other).to.equal("other");
    });

    it("counts for a `breaker` that counts attempts, which then holds the next try", async () => {
      const breaker = { failures: 2, count: "attempts" };
      const { channel, result } = await startJob(open, flaky, { breaker, ...tries(3) });
      await waitsFor("breaker", channel, { id: JOB });
      expect((await channel.steps(JOB))[0].error.message).to.equal("try 2");
      await channel.resume();
      expect(await result).to.equal(3);
    });

    it("doesn't count for a `breaker` that counts tasks", async () => {
      const job = await startJob(open, flaky, { breaker: { failures: 1 }, ...tries(3) });
      expect([await job.result, await job.channel.isPaused]).to.eql([3, false]);
    });

    if (!isStored) {
      it("lowers an `adaptive` concurrency", async () => {
        const handler = async (data, context) => flaky(context, data);
        const adaptive = { when: () => true };
        const channel = await open("jobs", { concurrency: 8, adaptive, handler, ...slowly() });
        await channel.all(range(100));
        const before = channel.concurrency;
        channel.push(JOB, { id: JOB });
        await suspendedIn(channel, "a");
        expect(channel.concurrency).to.be.below(before);
      });
    }
  });
}
