import { expect } from "chai";
import {
  collectGarbage,
  echo,
  fail,
  gate,
  next,
  range,
  reasonOf,
  until,
  untilAborted,
} from "../../support/index.js";
import { listed } from "../../support/pages.js";
import { JOB, reaches, statesOf, suspendedIn, wake } from "./support.js";

export function stepRestarts(store) {
  const work = (handler, options = {}, managerOptions = {}) =>
    store.open(managerOptions).channel("jobs", { handler, ...options });
  const resultOf = async (channel) => (await reaches(channel, JOB, "succeeded")).result;

  /** Adds the task in a first process, and resolves when it is suspended in that call. */
  async function suspend(name: string, handler, options = {}, taskOptions = {}) {
    const channel = work(handler, options);
    await channel.push(JOB, { id: JOB, ...taskOptions });
    const why = await suspendedIn(channel, name);
    // A file shows the suspension a turn before it commits it.
    await store.rest();
    return why;
  }

  for (const stop of ["close", "crash"]) {
    describe(`a suspended task, after a ${stop}`, () => {
      it("has not delayed that, and sleeps until the same time", async () => {
        const handler = (_, { sleep }) => sleep("nap", "5m");
        const before = await suspend("nap", handler);
        await store[stop]();
        const channel = work(handler, {}, { maxStalls: 0 });
        expect((await suspendedIn(channel, "nap")).until).to.be.closeTo(before.until, 50);
        expect(await channel.stats()).to.include({ suspended: 1, failed: 0 });
        expect(await listed(channel, "suspended")).to.eql([JOB]);
      });

      it("goes on under new code, with an event that came while nobody worked", async () => {
        await suspend("go", async (_, { step, waitFor }) => {
          await step("removed", () => 0);
          await step("kept", () => "old");
          await waitFor("go");
        });
        await store[stop]();
        expect(await store.open().channel("jobs").send(JOB, "go", 1)).to.equal(true);
        await store.close();
        const channel = work(async (_, { step, waitFor }) => [
          await step("added", () => "new"),
          await waitFor("go"),
          await step("kept", () => "new"),
        ]);
        expect(await resultOf(channel)).to.eql(["new", { value: 1 }, "old"]);
      });

      it("wakes from a sleep that was pending", async () => {
        const handler = (_, { sleep, waitFor }) => Promise.race([waitFor("go"), sleep("nap", 150)]);
        const channel = work(handler);
        await Promise.all([
          next(channel, "run").then(() => channel.pause()),
          channel.push(1, { id: JOB }),
        ]);
        await channel.onNoneRunning();
        await store[stop]();
        const restarted = work(handler);
        await restarted.resume();
        await resultOf(restarted);
        expect(await statesOf(restarted)).to.eql(["go cancelled", "nap succeeded"]);
      });

      it("still holds its key and its serial group", async () => {
        const ran = [];
        const handler = async (data, { waitFor }) => {
          if (data === JOB) await waitFor("go");
          ran.push(data);
        };
        const options = { concurrency: 9, groupConcurrency: 1 };
        await suspend("go", handler, options, { group: "g", unique: "k" });
        await store[stop]();
        const channel = work(handler, options);
        expect(await channel.push("twin", { unique: "k" })).to.include({ id: JOB });
        await channel.push("behind", { group: "g" });
        await channel.enqueue("other");
        await wake(channel, "go");
        await channel.onIdle();
        expect(ran).to.eql(["other", JOB, "behind"]);
      });

      function parent(_, { invoke }) {
        store.manager.channel("parts");
        return invoke("part", "parts", "made", { id: "child" });
      }

      it("gets the result of a child that ends before its own channel is opened", async () => {
        await suspend("part", parent);
        await store[stop]();
        const parts = store.open().channel("parts", { handler: echo });
        await reaches(parts, "child", "succeeded");
        await store.close();
        expect(await resultOf(work(parent))).to.equal("made");
        expect(await store.manager.channel("parts").stats()).to.include({
          succeeded: 1,
          waiting: 0,
        });
      });

      it("takes its child with it when it is cancelled", async () => {
        await suspend("part", parent);
        await store[stop]();
        expect(await store.open().channel("jobs").cancel(JOB)).to.equal(true);
        await reaches(store.manager.channel("parts"), "child", "cancelled");
      });

      it("keeps a step's count of attempts", async () => {
        const handler = (_, { step }) =>
          step("a", () => fail("no"), { retry: { attempts: 2, backoff: "1h" } });
        await suspend("a", handler);
        await store[stop]();
        const [step] = await work(handler).steps(JOB);
        expect([step.state, step.attempts, step.error.message]).to.eql(["delayed", 1, "no"]);
      });
    });
  }

  it("a suspended task holds no memory for its data or its handler", async () => {
    const references: WeakRef<object>[] = [];
    const channel = work(async (data, { step, waitFor }) => {
      const result = await step("a", () => ({}));
      references.push(new WeakRef(data), new WeakRef(result));
      await waitFor("go");
      return [data, result];
    });
    await channel.push({ large: true }, { id: JOB });
    await suspendedIn(channel, "go");
    await store.rest();
    await collectGarbage();
    expect(references.map((reference) => reference.deref())).to.eql([undefined, undefined]);
  });

  describe("a step that is running when its process", () => {
    for (const [how, stop] of Object.entries({
      dies: () => store.crash(),
      "is closed at once": () => store.manager.close({ timeout: 0 }),
    })) {
      it(`${how} runs again with the same key, and no earlier step does`, async () => {
        const ran = [];
        const handler = async (_, { step }) => {
          await step("a", () => ran.push("a"));
          return step("b", (own) => (ran.push(own.key) === 2 ? untilAborted(own) : own.attempt));
        };
        await work(handler).push(1, { id: JOB });
        await until(() => ran.length === 2);
        await stop();
        expect([await resultOf(work(handler)), ran]).to.eql([1, ["a", ran[1], ran[1]]]);
      });
    }

    /** Crashes in a step three times, with a `maxStalls` of 1. `nameAt` gives each run's step. */
    async function crashThrice(nameAt: (run: number) => string) {
      let channel;
      for (const run of range(4)) {
        let isInside = false;
        const handler = async (_, { step }) => {
          await step(nameAt(run), () => {});
          if (run < 3) await step("fatal", (own) => ((isInside = true), untilAborted(own)));
        };
        channel = work(handler, {}, { maxStalls: 1 }).on("failure", () => {});
        if (run === 0) await channel.push(1, { id: JOB });
        await until(async () => isInside || (await channel.get(JOB)).endedAt);
        if (!isInside) break;
        await store.rest();
        await store.crash();
      }
      return channel.get(JOB);
    }

    it("dies has no stalls left to count, if another step was stored since the last", async () => {
      expect(await crashThrice((run) => `new ${run}`)).to.include({ state: "succeeded" });
    });

    it("dies counts toward `maxStalls`, if the runs only replay", async () => {
      expect((await crashThrice(() => "same")).error).to.include({ code: "ERR_QUEUE_STALLED" });
    });
  });

  describe("what a task has done", () => {
    it("has keys that another process doesn't give to a task with the same id", async () => {
      const handler = (_, { step }) => step("a", ({ key }) => key);
      const first = await work(handler, {}, { retention: 1 }).enqueue(1, { id: JOB });
      await store.close();
      expect(await work(handler).enqueue(1, { id: JOB }))
        .to.be.a("string")
        .and.not.equal(first);
    });

    it("outlasts the `retention` of its children, and a restart", async () => {
      const ran = [];
      const start = () => {
        const manager = store.open({ retention: 1 });
        manager.channel("parts", { handler: (data) => (ran.push(data), data) });
        const handler = async (_, { followUp, subtask, invoke, waitFor }) => {
          await followUp("a", { channel: "parts", id: "a" });
          const b = await subtask("b", { channel: "parts", id: "b" });
          const c = await invoke("c", "parts", "c", { id: "c" });
          await waitFor("go");
          done.open([b, c]);
        };
        return manager.channel("jobs", { handler });
      };
      const [done, first] = [gate<string[]>(), start()];
      await first.push(1, { id: JOB });
      await suspendedIn(first, "go");
      for (const id of "abc")
        await until(async () => !(await store.manager.channel("parts").get(id)));
      await store.close();
      await wake(start(), "go");
      expect([await done.opened, ran]).to.eql([
        ["b", "c"],
        ["a", "b", "c"],
      ]);
    });

    it("is kept by a `rerun` from a process that only adds", async () => {
      const handlerOf =
        (version: string) =>
        async (_, { step }) => [
          await step("charge", () => version),
          await step("ship", () => (version === "old" ? fail() : version)),
        ];
      await reasonOf(work(handlerOf("old")).enqueue(1, { id: JOB }));
      await store.close();
      const { id } = await store.open().channel("jobs").rerun(JOB);
      await store.close();
      const channel = work(handlerOf("new"));
      expect((await reaches(channel, id, "succeeded")).result).to.eql(["old", "new"]);
    });
  });
}
