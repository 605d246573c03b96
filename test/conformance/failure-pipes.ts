import { expect } from "chai";
import { QueueError, TimeoutError } from "channelq";
import { echo, fail, gate, next, reasonOf, until, untilAborted } from "../support/index.js";
import { refusalOf } from "./support.js";

export function failurePipes(open, { isStored, isRedis }) {
  describe("a pipe of failures", () => {
    /** Pipes the failures of "orders" into "refunds". `trouble` has what the worker warns of. */
    async function piped(options = {}, rules = {}, targetOptions = {}) {
      const got = [];
      const trouble = [];
      const handler = (failure) => void got.push(failure);
      const refunds = await open("refunds", { handler, ...targetOptions });
      const orders = await open("orders", { handler: (data) => fail(`no ${data}`), ...options });
      orders.worker.on("error", (error) => trouble.push(error));
      orders.worker.pipe(refunds.worker, { on: "failure", ...rules });
      await orders.worker.onIdle();
      /** Resolves with all that has arrived, once that is at least `count`. */
      async function arrived(count = 1) {
        await until(() => got.length >= count);
        await orders.worker.onIdle();
        await refunds.worker.onIdle();
        return got;
      }
      return { orders, refunds, arrived, got, trouble };
    }

    it("adds the id, data and error once, after the last attempt, and warns of nothing", async () => {
      const retry = { attempts: 3, backoff: 0 };
      const { orders, arrived, trouble } = await piped({ retry, keepResult: false });
      const { id } = await orders.push("tea");
      const [failure, ...more] = await arrived();
      expect(failure).to.have.keys("id", "data", "error").and.include({ id, data: "tea" });
      expect(failure.error).to.be.instanceOf(Error).and.include({ message: "no tea" });
      expect([more, trouble, (await orders.stats()).retries]).to.eql([[], [], 2]);
    });

    it("keeps the error's class, cause and fields, and the types in the data", async () => {
      const cause = new RangeError("too low");
      const thrown = Object.assign(new TypeError("declined", { cause }), { status: 402 });
      const { orders, arrived } = await piped({ handler: () => Promise.reject(thrown) });
      const data = { at: new Date(5), $: 1 };
      await orders.push(data);
      const [{ error, data: copy }] = await arrived();
      expect(error).to.be.instanceOf(TypeError).and.include({ message: "declined", status: 402 });
      expect(error.cause).to.be.instanceOf(RangeError).and.include({ message: "too low" });
      expect(copy).to.eql(data);
    });

    it("passes on what is thrown although it is no error", async () => {
      const { orders, arrived } = await piped({ handler: () => Promise.reject("no") });
      await orders.push(1);
      expect((await arrived())[0].error).to.equal("no");
    });

    it("takes a timeout", async () => {
      const handler = (_, context) => untilAborted(context);
      const { orders, arrived } = await piped({ handler, timeout: 1 });
      await orders.push(1);
      const [{ error }] = await arrived();
      expect(error).to.be.instanceOf(TimeoutError).and.include({ phase: "run" });
    });

    for (const waitTimeout of isRedis ? [1] : [0, 1]) {
      it(`takes a \`waitTimeout\` of ${waitTimeout}`, async () => {
        const { orders, arrived, trouble } = await piped({ paused: true });
        await orders.push("tea", { waitTimeout });
        const [{ data, error }, ...more] = await arrived();
        expect(error).to.be.instanceOf(TimeoutError).and.include({ phase: "wait" });
        expect([data, more, trouble]).to.eql(["tea", [], []]);
      });
    }

    it("takes a task whose group's limit can't be had", async () => {
      const { orders, arrived } = await piped({ groupConcurrency: () => fail("no plan") });
      await orders.push("tea", { group: "a" });
      const [{ data, error }] = await arrived();
      expect(data).to.equal("tea");
      expect(error.message).to.include("no plan");
    });

    it("takes a task whose result could not be handed over", async () => {
      const { orders, refunds, arrived } = await piped({ handler: echo });
      orders.worker.pipe(refunds.worker, { map: () => fail("no map") });
      await orders.push(1);
      expect((await arrived()).map(({ error }) => error.message)).to.eql(["no map"]);
    });

    it("takes each failed task of a batch", async () => {
      const handler = (all) => all.map((n) => (n > 1 ? new Error("odd") : n));
      const { orders, arrived } = await piped({ handler, batch: { size: 3 } });
      await Promise.all([1, 2, 3].map((n) => orders.push(n)));
      expect((await arrived(2)).map(({ data }) => data)).to.have.members([2, 3]);
    });

    it("takes neither a success nor a cancellation", async () => {
      const handler = (data) => (data === "bad" ? fail() : data);
      const { orders, arrived } = await piped({ handler, paused: true, concurrency: 1 });
      await orders.cancel((await orders.push("gone")).id);
      for (const data of ["good", "bad"]) await orders.push(data);
      await orders.resume();
      expect((await arrived()).map(({ data }) => data)).to.eql(["bad"]);
    });

    it("shares its target with a pipe of results, and `unpipe` removes both", async () => {
      const handler = (n) => (n < 0 ? fail() : n);
      const map = (_, task) => task.data;
      const { orders, refunds, arrived } = await piped({ handler }, { map });
      orders.worker.pipe(refunds.worker);
      for (const n of [1, -2]) await orders.push(n);
      expect(await arrived(2)).to.have.members([1, -2]);
      orders.worker.unpipe(refunds.worker);
      await Promise.all([orders.worker.enqueue(3), reasonOf(orders.worker.enqueue(-4))]);
      expect(await arrived(2)).to.have.members([1, -2]);
    });

    it("gives `filter` and `map` the error and the failed task, and awaits them", async () => {
      const filter = async (error) => error.message !== "no 1";
      const map = async (error, task) => [error.message, task.state, task.data, task.name];
      const { orders, arrived, trouble } = await piped({}, { filter, map });
      for (const n of [1, 2]) await orders.push(n, { name: "order" });
      expect([await arrived(), trouble]).to.eql([[["no 2", "failed", 2, "order"]], []]);
    });

    it("tells the caller, and passes later failures on, while `map` is undecided", async () => {
      const answer = gate<number>();
      const map = (_, { data }) => (data === 1 ? answer.opened : data);
      const { orders, got, arrived } = await piped({}, { map });
      for (const n of [1, 2]) await reasonOf(orders.enqueue(n));
      await until(() => got.length > 0);
      answer.open(1);
      expect(await arrived(2)).to.eql([2, 1]);
    });

    it("keeps the manager busy until the target has run", async () => {
      const { orders, got } = await piped({}, { map: async (_, { data }) => data });
      const { worker, manager } = orders;
      await worker.push(1);
      // Only the process that has the pipe knows of a failure that is in it.
      if (manager.channel("orders") !== worker) await until(() => got.length > 0);
      await manager.onIdle();
      expect(got).to.eql([1]);
    });

    it("drops nothing for a full target", async () => {
      const all = gate();
      const handler = () => all.opened.then(() => fail());
      const target = { capacity: 1, paused: true };
      const { orders, refunds, arrived } = await piped({ handler, concurrency: 3 }, {}, target);
      for (const n of [1, 2, 3]) await orders.push(n);
      await until(async () => (await orders.stats()).running === 3);
      all.open();
      await until(async () => (await orders.stats()).failed === 3);
      await refunds.resume();
      expect((await arrived(3)).map(({ data }) => data)).to.eql([1, 2, 3]);
    });

    for (const rule of ["map", "filter"]) {
      it(`warns if \`${rule}\` throws, and leaves the task its own error`, async () => {
        const { orders } = await piped({}, { [rule]: () => fail("bug") });
        const warned = next(orders.worker, "error");
        const outcome = orders.enqueue("tea");
        expect((await reasonOf(outcome)).message).to.equal("no tea");
        const warning = await warned;
        expect(warning).to.be.instanceOf(QueueError).and.include({ code: "ERR_QUEUE_PIPE" });
        expect(warning.message).to.include("A failure").and.include(outcome.id);
        expect(warning.cause.message).to.equal("bug");
        if (!isStored) expect(warning.failure).to.include({ id: outcome.id, data: "tea" });
      });
    }

    it("refuses a cycle, and any other `on`", async () => {
      const { orders, refunds } = await piped();
      const cycle = await refusalOf(() => refunds.worker.pipe(orders.worker, { on: "failure" }));
      expect(cycle.message).to.include("cycle");
      const unknown = await refusalOf(() => orders.worker.pipe(refunds.worker, { on: "cancel" }));
      expect(unknown.message).to.include('"on"');
    });
  });
}
