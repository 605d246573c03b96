import { expect } from "chai";
import { fail, gate, range, until } from "../../support/index.js";
import { HOUR, refusalOf } from "../support.js";
import { expectConfigError, JOB, startJob, statesOf, suspendedIn, tries, wake } from "./support.js";

export function replay(open, { isStored }) {
  describe("a replay", () => {
    it("runs the code outside steps again, and no finished step", async () => {
      const log = [];
      const job = await startJob(open, async ({ step, waitFor }) => {
        log.push("top");
        const first = await step("a", () => log.push("a"));
        await waitFor("go");
        return [first, await step("b", () => log.push("b"))];
      });
      await wake(job.channel, "go");
      expect(await job.result).to.eql([2, 4]);
      expect(log).to.eql(["top", "a", "top", "b"]);
    });

    it("follows a retry of the task too", async () => {
      let calls = 0;
      const work = async ({ step, attempt }) => {
        const value = await step("a", () => ++calls);
        return attempt < 3 ? fail() : [value, attempt];
      };
      expect(await (await startJob(open, work, tries(3))).result).to.eql([1, 3]);
    });

    it("runs no step again whose result was falsy", async () => {
      const [values, ran] = [[undefined, null, 0, "", false], []];
      const job = await startJob(open, async ({ step, waitFor }) => {
        const calls = values.map((value, n) => step(`s${n}`, () => (ran.push(n), value)));
        const results = await Promise.all(calls);
        await waitFor("go");
        return results;
      });
      await wake(job.channel, "go");
      expect([await job.result, ran]).to.eql([values, range(5)]);
    });

    it("gives the same copy of a result as the first run, which the handler can't change", async () => {
      class Order {
        at = new Date(5);
        lines = new Map([["a", 1n]]);
      }
      const [original, seen] = [new Order(), []];
      const job = await startJob(open, async ({ step, waitFor }) => {
        const order = await step("order", () => original);
        seen.push([order === original, order instanceof Order, structuredClone(order)]);
        order.lines.clear();
        await waitFor("go");
      });
      await wake(job.channel, "go");
      await job.result;
      expect(seen[0]).to.eql([false, false, { ...new Order() }]);
      expect(seen).to.eql([seen[0], seen[0]]);
    });

    it("gives the same copy of an error as the first run", async () => {
      const original = Object.assign(new RangeError("no", { cause: new Error("why") }), {
        code: 7,
      });
      const seen = [];
      const job = await startJob(open, async ({ step, waitFor }) => {
        const error = await step("a", () => Promise.reject(original)).catch((thrown) => thrown);
        const { name, message, code, cause } = error;
        seen.push([error === original, name, message, code, cause.message]);
        await waitFor("go");
      });
      await wake(job.channel, "go");
      await job.result;
      expect(seen).to.eql(Array(2).fill([false, "RangeError", "no", 7, "why"]));
    });

    if (!isStored) {
      it("passes what can't be copied as it is", async () => {
        const value = { call: () => 1 };
        const job = await startJob(open, async ({ step, waitFor }) => {
          const result = await step("a", () => value);
          await waitFor("go");
          return result;
        });
        await wake(job.channel, "go");
        expect(await job.result).to.equal(value);
      });
    }

    it("gives outcomes in the order in which they were stored, not that of the calls", async () => {
      const [slow, orders] = [gate(), []];
      const job = await startJob(open, async ({ step, waitFor }) => {
        const order = [];
        await Promise.all([
          step("slow", () => slow.opened).then(() => order.push("slow")),
          step("quick", () => {}).then(() => (order.push("quick"), slow.open())),
        ]);
        orders.push(order.join());
        await waitFor("go");
      });
      await wake(job.channel, "go");
      await job.result;
      expect(orders).to.eql(["quick,slow", "quick,slow"]);
    });

    it("keeps a sleep as the winner of a race, although the event has come since", async () => {
      const job = await startJob(open, async ({ sleep, waitFor, step }) => {
        const winner = await Promise.race([
          waitFor("reply").then(() => "event"),
          sleep("limit", 5).then(() => "sleep"),
        ]);
        await step("note", () => winner);
        await waitFor("go");
        return winner;
      });
      await until(async () => (await job.channel.steps(JOB))?.length === 4);
      await wake(job.channel, "reply");
      await wake(job.channel, "go");
      expect(await job.result).to.equal("sleep");
    });

    it("keeps an event as the winner of a race, although the sleep has ended since", async () => {
      const sent = gate();
      const job = await startJob(open, async ({ sleep, waitFor }) => {
        await sent.opened;
        const reply = waitFor("reply").then(() => "event");
        const limit = sleep("limit", 5).then(() => "sleep");
        const winner = await Promise.race([limit, reply]);
        await limit;
        await waitFor("go");
        return winner;
      });
      await until(() => job.channel.send(JOB, "reply"));
      sent.open();
      await wake(job.channel, "go");
      expect(await job.result).to.equal("event");
    });

    it("knows a call by its name, so that new code may add, remove and reorder steps", async () => {
      const ran = [];
      let names = ["a", "removed", "b"];
      const job = await startJob(open, async ({ step, waitFor }) => {
        const results = [];
        for (const name of names) results.push(await step(name, () => (ran.push(name), name)));
        await waitFor("go");
        return results;
      });
      await suspendedIn(job.channel, "go");
      names = ["b", "added", "a"];
      await wake(job.channel, "go");
      expect([await job.result, ran]).to.eql([names, ["a", "removed", "b", "added"]]);
    });

    it("isn't needed between steps, so a long history doesn't slow the next one", async () => {
      const job = await startJob(open, async ({ step }) => {
        let sum = 0;
        for (const n of range(50)) sum += await step(`add ${n}`, () => n);
        return sum;
      });
      expect([await job.result, job.runs]).to.eql([1225, 1]);
    });

    it("takes names that are special to objects, to JSON or to a store", async () => {
      const names = ["__proto__", "constructor", "a:b", 'q"\\', "é😀", "=a", "#a", "a\nb", "1"];
      let calls = 0;
      const job = await startJob(open, async ({ step, waitFor }) => {
        const results = await Promise.all(names.map((name) => step(name, () => (calls++, name))));
        await waitFor("go");
        return results;
      });
      await wake(job.channel, "go");
      expect([await job.result, calls]).to.eql([names, names.length]);
      expect(await statesOf(job.channel)).to.eql([...names, "go"].map((n) => `${n} succeeded`));
    });
  });

  describe("a ConfigError, and no retry, follows", () => {
    const MISTAKES = {
      "a name that is used twice": [
        ({ step }) => step("a", String).then(() => step("a", String)),
        '"a" is used twice',
      ],
      "a name that two kinds of call share": [
        ({ step, sleep }) => step("a", () => 1).then(() => sleep("a", 1)),
        '"a" is used twice',
      ],
      "a step without a name": [({ step }) => step(undefined, String), "name"],
      "a step without a function": [({ step }) => step("a", 5), "function"],
      "a sleep until an invalid date": [({ sleep }) => sleep("a", new Date(NaN)), "time"],
      "a timeout without a unit": [({ waitFor }) => waitFor("a", { timeout: "5" }), "timeout"],
      "an unknown option of a wait": [({ waitFor }) => waitFor("a", { timeOut: 5 }), "timeOut"],
    };
    for (const [mistake, [work, words]] of Object.entries(MISTAKES)) {
      it(mistake, async () => {
        const job = await startJob(open, work, tries(3));
        await expectConfigError(job.result, words as string);
        expect(job.runs).to.equal(1);
      });
    }

    it("the name after the 10,000th", async () => {
      let taken = 0;
      const work = ({ sleep }) => {
        for (; taken < 10_001; taken++) void sleep(`s${taken}`, HOUR);
      };
      const job = await startJob(open, work, tries(3));
      await expectConfigError(job.result, "10000");
      expect([taken, job.runs]).to.eql([10_000, 1]);
    });

    const CALLS = { step: [String], sleep: [1], waitFor: [], invoke: ["other", 1] };
    for (const [call, args] of Object.entries(CALLS)) {
      it(`\`${call}\` in a batch`, async () => {
        const work = (context) => context[call]("a", ...args);
        const job = await startJob(open, work, { batch: { size: 1 }, ...tries(3) });
        await expectConfigError(job.result, "batch");
        expect(job.runs).to.equal(1);
      });
    }

    it("a name that is used twice inside a step", async () => {
      let calls = 0;
      const work = ({ step }) => step("a", () => (calls++, step("a", String)), tries(3));
      await expectConfigError((await startJob(open, work)).result, "twice");
      expect(calls).to.equal(1);
    });
  });

  describe("a context whose task has ended", () => {
    it("runs no step", async () => {
      let [kept, calls] = [undefined, 0];
      const job = await startJob(open, (context) => void (kept = context));
      await job.result;
      const refusal = await refusalOf(() => kept.step("late", () => calls++));
      expect([refusal.code, calls]).to.eql(["ERR_QUEUE_CANCELLED", 0]);
    });
  });
}
