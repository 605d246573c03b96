import { expect } from "chai";
import { ConfigError, RetryLaterError } from "channelq";
import { gate, reasonOf, until } from "../support/index.js";
import { HOUR, waitsFor } from "./support.js";

/** Throws for the first `times` calls with each input, and notes every call with its attempt. */
function busy(delay, times = 1) {
  const calls = [];
  const call = (data, { attempt }) => {
    calls.push(`${data}${attempt}`);
    const count = calls.filter((each) => each.startsWith(data)).length;
    if (data !== "b" && count <= times) throw new RetryLaterError(delay);
    return data;
  };
  return { calls, call };
}

const PLACES = {
  task: (call) => call,
  step:
    (call) =>
    (data, { step }) =>
      step("call", (own) => call(data, own)),
};

export function retryLater(open) {
  describe("a RetryLaterError", () => {
    for (const [place, handlerFor] of Object.entries(PLACES)) {
      it(`puts its ${place} back with the slot free, until its time or runNow`, async () => {
        const { calls, call } = busy("1h", 2);
        const jobs = await open("jobs", { retry: 3, handler: handlerFor(call) });
        const outcome = jobs.enqueue("a", { id: "a" });
        expect(await jobs.enqueue("b")).to.equal("b");
        for (const count of [2, 3]) {
          await until(() => calls.length === count);
          const why = await waitsFor("backoff", jobs, outcome);
          expect(why.until - Date.now()).to.be.within(HOUR / 2, HOUR + 1000);
          expect(await jobs.get("a")).to.include({ state: "suspended", error: undefined });
          expect(await jobs.runNow("a")).to.equal(true);
        }
        expect(await outcome).to.equal("a");
        expect(calls).to.deep.equal(["a1", "b1", "a1", "a1"]);
      });

      it(`of a ${place} spends no attempt, is no failure, and keeps a serial group's order`, async () => {
        const { calls, call } = busy(1, 2);
        const jobs = await open("jobs", {
          ...{ concurrency: 2, groupConcurrency: 1, handler: handlerFor(call) },
          breaker: { failures: 1, count: "attempts" },
        });
        expect(await jobs.all(["a", "b"], { group: "g" })).to.deep.equal(["a", "b"]);
        expect(calls).to.deep.equal(["a1", "a1", "a1", "b1"]);
        expect(await jobs.stats()).to.include({ failed: 0, retries: 0, suspended: 0 });
      });

      it(`has its ${place} repeat a subtask that failed, and no follow-up`, async () => {
        const added = [];
        const parts = await open("parts", {
          handler(data) {
            added.push(data);
            if (added.join() === "next,part") throw new Error("429");
          },
        });
        let context;
        const work = handlerFor(async () => {
          await context.followUp("next", { channel: "parts" });
          await context.subtask("part", { channel: "parts" }).catch(() => {
            throw new RetryLaterError(0);
          });
        });
        const jobs = await open("jobs", { handler: (data, own) => work(data, (context = own)) });
        await jobs.enqueue(1);
        await parts.onIdle();
        expect(added).to.deep.equal(["next", "part", "part"]);
      });
    }

    it("puts back a whole batch, or one item", async () => {
      const calls = [];
      const jobs = await open("jobs", {
        batch: { size: 2, wait: Infinity },
        handler(items) {
          if (calls.push(items.join()) === 1) throw new RetryLaterError(1);
          return items.map((item) =>
            calls.length === 2 && item === "a" ? new RetryLaterError(1) : item,
          );
        },
      });
      expect(await jobs.all(["a", "b"])).to.deep.equal(["a", "b"]);
      expect(calls).to.deep.equal(["a,b", "a,b", "a"]);
      await jobs.onIdle();
    });

    it("keeps its task's keys, is not ended by a child or an event, and can be cancelled", async () => {
      const child = gate();
      const parts = await open("parts", { handler: () => child.opened });
      let runs = 0;
      const jobs = await open("jobs", {
        async handler(data, { invoke, step }) {
          if (data === "other") return;
          runs++;
          void invoke("child", "parts", 1);
          await step("first", () => 1);
          throw new RetryLaterError(new Date(Date.now() + HOUR));
        },
      });
      const task = await jobs.push(1, { unique: "k" });
      await waitsFor("backoff", jobs, task);
      child.open();
      await parts.onIdle();
      await jobs.send(task.id, "news");
      await jobs.enqueue("other");
      expect((await jobs.push(2, { unique: "k" })).id).to.equal(task.id);
      expect(runs).to.equal(1);
      expect(await jobs.cancel(task.id)).to.equal(true);
      await jobs.onIdle();
    });

    it("starts no step again that is still running", async () => {
      const slow = gate();
      let [runs, tries] = [0, 0];
      const jobs = await open("jobs", {
        concurrency: 2,
        async handler(data, { step }) {
          if (data === "other") return data;
          const result = step("slow", () => (tries++, slow.opened));
          if (++runs === 1) throw new RetryLaterError(0);
          return result;
        },
      });
      const outcome = jobs.enqueue(1, { id: "a" });
      await until(async () => runs > 0 && (await jobs.get(outcome.id)).state === "waiting");
      await jobs.enqueue("other");
      slow.open("done");
      expect([await outcome, tries]).to.deep.equal(["done", 1]);
    });

    it("fails its task if its cause is a step's stored error", async () => {
      const jobs = await open("jobs", {
        handler: (_, { step }) =>
          step("call", () => JSON.parse("{")).catch((cause) => {
            throw new RetryLaterError(0, { cause });
          }),
      });
      const parents = await open("parents", {
        handler: (data, { subtask }) => subtask(data, { channel: jobs.name }),
      });
      expect((await reasonOf(parents.enqueue(1))).cause).to.be.instanceOf(SyntaxError);
    });

    it("from a pipe's map repeats only that, and from a middleware the run", async () => {
      const [inMiddleware, inMap, results] = [busy(1), busy(1), []];
      const target = await open("target", { handler: (data) => results.push(data) });
      open.use((task, next) => (task.channel === "jobs" && inMiddleware.call("a", task), next()));
      const jobs = await open("jobs", { handler: (data) => data });
      jobs.worker.pipe(target.worker, { map: inMap.call });
      await jobs.enqueue("a");
      await until(() => results.length === 1);
      expect([...inMiddleware.calls, ...inMap.calls].join()).to.equal("a1,a1,a1,a1");
    });

    it("with a delay that is no time is a ConfigError", () => {
      for (const delay of [NaN, Infinity, "soon", undefined]) {
        expect(() => new RetryLaterError(delay as never)).to.throw(ConfigError, /"delay"/);
      }
    });
  });
}
