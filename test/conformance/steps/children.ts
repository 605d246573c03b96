import { expect } from "chai";
import { echo, fail, range, reasonOf, until, untilAborted } from "../../support/index.js";
import { listed } from "../../support/pages.js";
import { held, HOUR } from "../support.js";
import { enqueue, JOB, reaches, startJob, suspendedIn, tries, wake } from "./support.js";

export function children(open, { isRedis }) {
  const invoking =
    (options = {}) =>
    ({ invoke }) =>
      invoke("part", "parts", "child", { id: "child", ...options });

  describe("`ctx.invoke`", () => {
    it("adds its child once, with its options, and resolves with the result", async () => {
      const parts = held();
      const target = await open("parts", { handler: parts.handler });
      const { channel, result } = await startJob(open, ({ invoke, waitFor }) =>
        Promise.all([waitFor("go"), invoke("part", "parts", "a", { id: "child", priority: 3 })]),
      );
      await wake(channel, "go");
      await suspendedIn(channel, "part");
      expect(await target.get("child")).to.include({ parentId: JOB, priority: 3 });
      parts.end("a");
      expect([(await result)[1], parts.started]).to.eql(["a", ["a"]]);
    });

    it("takes a channel object", async () => {
      const { worker } = await open("parts", { handler: (n) => n * 2 });
      const job = await startJob(open, ({ invoke }) => invoke("part", worker, 21));
      expect(await job.result).to.equal(42);
    });

    it("takes the task's own channel, even with one slot", async () => {
      const handler = async (n, { invoke }) => n && n + (await invoke("rest", "jobs", n - 1));
      const channel = await open("jobs", { concurrency: 1, handler });
      expect(await channel.enqueue(4)).to.equal(10);
    });

    it("gathers many children", async () => {
      await open("parts", { concurrency: 8, handler: echo });
      const job = await startJob(open, ({ invoke }) =>
        Promise.all(range(40).map((n) => invoke(`part ${n}`, "parts", n))),
      );
      expect(await job.result).to.eql(range(40));
      expect(job.runs).to.be.below(20);
    });

    it("gives two calls the result of the task that their key joins", async () => {
      const parts = held();
      await (await open("parts", { handler: parts.handler })).push("first", { unique: "k" });
      const { channel, result } = await startJob(open, ({ invoke }) =>
        Promise.all(["a", "b"].map((name) => invoke(name, "parts", name, { unique: "k" }))),
      );
      await suspendedIn(channel, "a");
      parts.end("first");
      expect([await result, parts.started]).to.eql([["first", "first"], ["first"]]);
    });

    it("rejects with the child's last error, which fails the parent with no further attempt", async () => {
      await open("parts", { ...tries(2), handler: (_, { attempt }) => fail(`try ${attempt}`) });
      const { channel, result } = await startJob(open, invoking(), tries(3));
      expect(await reasonOf(result)).to.include({ message: "try 2" });
      expect(await channel.get(JOB)).to.include({ state: "failed", attempt: 1 });
    });

    const ENDS = {
      "is cancelled": [(parts) => parts.cancel("child"), "ERR_QUEUE_CANCELLED"],
      "is cleared": [(parts) => parts.clear(), "ERR_QUEUE_CANCELLED"],
      ...(isRedis && {
        "is destroyed with its channel": [
          (parts) => parts.destroy({ force: true }),
          "ERR_QUEUE_CANCELLED",
        ],
      }),
    };
    for (const [how, [end, code]] of Object.entries(ENDS)) {
      it(`wakes the parent when the child ${how}`, async () => {
        const parts = await open("parts", { paused: true, handler: echo });
        const job = await startJob(open, (context) => invoking()(context).catch((e) => e.code));
        await suspendedIn(job.channel, "part");
        await end(parts);
        expect(await job.result).to.equal(code);
      });
    }

    it("wakes the parent when the child expires", async () => {
      await open("parts", { paused: true, handler: echo });
      const job = await startJob(open, invoking({ waitTimeout: 10 }));
      expect(await reasonOf(job.result)).to.include({ code: "ERR_QUEUE_TIMEOUT" });
    });

    for (const [what, limit] of Object.entries({
      channel: { capacity: 1 },
      group: { groupCapacity: 1 },
    })) {
      it(`waits for room in a full ${what}`, async () => {
        const parts = await open("parts", { ...limit, paused: true, handler: echo });
        await parts.push("first", { group: "g" });
        const job = await startJob(open, ({ invoke }) =>
          Promise.all(range(3).map((n) => invoke(`part ${n}`, "parts", n, { group: "g" }))),
        );
        await suspendedIn(job.channel, "part 0");
        expect([await parts.size, await parts.group("g").size]).to.eql([1, 1]);
        await parts.resume();
        expect(await job.result).to.eql([0, 1, 2]);
        expect(await parts.stats()).to.include({ succeeded: 4 });
      });
    }

    it("gets more children through its own channel than that has room for", async () => {
      const work = ({ invoke }, data) =>
        data === JOB ? Promise.all(range(4).map((n) => invoke(`part ${n}`, "jobs", n))) : data;
      const job = await startJob(open, work, { concurrency: 1, capacity: 2 });
      expect(await job.result).to.eql(range(4));
    });

    it("runs no child that waited for room, once its parent is cancelled", async () => {
      const parts = await open("parts", { capacity: 1, paused: true, handler: echo });
      await parts.push("first");
      const job = await startJob(open, invoking());
      await suspendedIn(job.channel, "part");
      await job.channel.cancel(JOB);
      await reasonOf(job.result);
      await parts.resume();
      await parts.onIdle();
      await parts.enqueue("last");
      expect(await listed(parts, "succeeded")).to.eql(["last", "first"]);
    });

    for (const key of ["group", "unique", "stack"]) {
      it(`refuses a child that would wait behind its own parent's \`${key}\``, async () => {
        const work = ({ invoke }) => invoke("part", "jobs", 1, { [key]: "k" });
        const job = await startJob(open, work, { groupConcurrency: 1 }, { [key]: "k" });
        expect(await reasonOf(job.result)).to.include({ code: "ERR_QUEUE_DEADLOCK" });
      });
    }

    it("refuses a child that would wait behind its grandparent", async () => {
      const handler = (_, { invoke }) => invoke("back", "jobs", 1, { group: "g" });
      await open("parts", { handler });
      const job = await startJob(open, invoking(), { groupConcurrency: 1 }, { group: "g" });
      expect(await reasonOf(job.result)).to.include({ code: "ERR_QUEUE_DEADLOCK" });
    });
  });

  describe("the end of a parent", () => {
    for (const [how, end] of Object.entries({
      success: (channel) => channel.send(JOB, "go", true),
      failure: (channel) => channel.send(JOB, "go", false),
      cancellation: (channel) => channel.cancel(JOB),
    })) {
      it(`by ${how} cancels its children that run, wait or are suspended, and theirs`, async () => {
        const parts = await open("parts", {
          concurrency: 9,
          handler: (data, context) =>
            data === "suspended"
              ? context.invoke("deeper", "parts", 0, { id: "grandchild", delay: HOUR })
              : untilAborted(context),
        });
        const { channel } = await startJob(open, async ({ invoke, waitFor }) => {
          const go = waitFor("go");
          for (const id of ["running", "suspended"]) void invoke(id, "parts", id, { id });
          void invoke("delayed", "parts", 0, { id: "delayed", delay: HOUR });
          if (!(await go).value) fail();
        });
        const ids = ["running", "suspended", "delayed"];
        for (const id of ids) await reaches(parts, id, id);
        await suspendedIn(channel, "go");
        await end(channel);
        await parts.onIdle();
        expect(await listed(parts, "cancelled")).to.have.length(4);
      });
    }

    it("leaves a task alone that its child had only joined", async () => {
      const parts = await open("parts", { paused: true, handler: echo });
      const stranger = enqueue(parts, "stranger", { id: "stranger", unique: "k" });
      await until(() => parts.size);
      const { channel } = await startJob(open, invoking({ id: undefined, unique: "k" }));
      await suspendedIn(channel, "part");
      await channel.cancel(JOB);
      await parts.resume();
      expect(await stranger).to.equal("stranger");
    });

    it("is not the end of one attempt, so a child goes on through a retry", async () => {
      const parts = held();
      await open("parts", { handler: parts.handler });
      const work = async (context) => {
        const child = invoking()(context);
        if (context.attempt > 1) return child;
        await context.step("see it start", () => parts.starts("child"));
        fail();
      };
      const { channel, result } = await startJob(open, work, tries(2));
      await suspendedIn(channel, "part");
      parts.end("child");
      expect([await result, parts.started]).to.eql(["child", ["child"]]);
    });
  });
}
