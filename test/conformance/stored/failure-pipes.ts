import { expect } from "chai";
import { never } from "../../support/channels.js";
import { fail, gate, next, reasonOf, until } from "../../support/index.js";
import { listed } from "../../support/pages.js";

export function storedFailurePipes(store, { isRedis }) {
  describe("a stored pipe of failures", () => {
    /** Starts a process. Its refunds stay waiting, so that a later one can count them. */
    function start({ manager: managerOptions = {}, ...options } = {}) {
      const manager = store.open(managerOptions);
      const trouble = [];
      manager.on("error", (error) => trouble.push(error));
      const orders = manager.channel("orders", { handler: () => fail("declined"), ...options });
      const refunds = manager.channel("refunds");
      const pipe = (rules = {}) => orders.pipe(refunds, { on: "failure", ...rules });
      return { orders, refunds, pipe, trouble };
    }

    /** Starts two more processes with the pipe, and gives all the refunds that there are then. */
    async function refundsAfterRestarts(options = {}) {
      const first = start(options);
      first.pipe();
      await until(async () => (await first.refunds.size) > 0);
      await store.rest();
      await store.crash();
      const { orders, refunds, pipe } = start(options);
      pipe();
      await orders.onIdle();
      return listed(refunds, "waiting");
    }

    const summary = (failures) => failures.map(({ data, error }) => [data, error.message]);

    it("has added its task by the time that the caller hears of the failure", async () => {
      const { orders, pipe } = start();
      pipe();
      await reasonOf(orders.enqueue("tea"));
      await store.crash();
      const failures = await listed(store.open().channel("refunds"), "waiting");
      expect(summary(failures)).to.eql([["tea", "declined"]]);
    });

    for (const end of ["crash", "close"]) {
      it(`loses nothing to a ${end} while \`map\` is undecided, with \`keepFailed: 0\``, async () => {
        const { orders, pipe } = start({ keepFailed: 0 });
        const asked = gate();
        pipe({ map: () => (asked.open(), never()) });
        await Promise.all([reasonOf(orders.enqueue("tea")), asked.opened]);
        await store.rest();
        await store[end]();
        expect(summary(await refundsAfterRestarts())).to.eql([["tea", "declined"]]);
      });
    }

    it("keeps a failure whose `map` throws, for a release that mends it", async () => {
      const { orders, pipe } = start();
      pipe({ map: () => fail("bug") });
      await Promise.all([next(orders, "error"), orders.push("tea")]);
      await store.close();
      expect(summary(await refundsAfterRestarts())).to.eql([["tea", "declined"]]);
    });

    it("takes a task that has stalled too often, before the pipe is declared again", async () => {
      const manager = { maxStalls: 0 };
      const before = start({ manager, handler: never });
      before.pipe();
      await Promise.all([next(before.orders, "run"), before.orders.push("tea")]);
      await store.rest();
      await store.crash();
      const { orders, trouble } = start({ manager });
      await until(async () => (await orders.stats()).failed === 1);
      await store.rest();
      expect(trouble).to.eql([]);
      await store.crash();
      const failures = await refundsAfterRestarts({ manager });
      expect(failures.map(({ data, error }) => [data, error.code])).to.eql([
        ["tea", "ERR_QUEUE_STALLED"],
      ]);
    });

    it("takes a task that fails in a process which only adds", async () => {
      start().pipe();
      await store.close();
      // On a file only a worker counts a `waitTimeout`, and on Redis only a worker asks for limits.
      const plan = isRedis ? {} : { groupConcurrency: () => fail("no plan") };
      const adder = store.open().channel("orders", plan);
      const error = await reasonOf(adder.enqueue("tea", { group: "a", waitTimeout: 1 }));
      await store.close();
      expect(summary(await refundsAfterRestarts())).to.eql([["tea", error.message]]);
    });

    it("adds a missed failure and a new one once each, while both wait for `map`", async () => {
      start().pipe();
      await store.close();
      const { orders, refunds, pipe } = start();
      await reasonOf(orders.enqueue("missed"));
      const answers = gate();
      await orders.pause();
      pipe({ map: (_, { data }) => answers.opened.then(() => data) });
      await reasonOf(orders.enqueue("new", { waitTimeout: isRedis ? 1 : 0 }));
      await store.rest();
      answers.open();
      await orders.onIdle();
      expect(await listed(refunds, "waiting")).to.have.members(["missed", "new"]);
    });

    it("adds a task for each failure of an id that is run again before the handover", async () => {
      start().pipe();
      await store.close();
      const { orders } = start();
      await reasonOf(orders.enqueue("tea", { id: "order" }));
      await orders.rerun("order", { data: "milk" });
      await until(async () => (await orders.stats()).failed === 2);
      await store.close();
      expect((await refundsAfterRestarts()).map(({ data }) => data)).to.eql(["tea", "milk"]);
    });

    it("owes its pipe of results no failure, and itself no result", async () => {
      const handler = (n) => (n < 0 ? fail() : n);
      const before = start({ handler });
      before.orders.pipe(before.pipe());
      await store.close();
      const { orders, refunds, pipe } = start({ handler });
      await Promise.all([orders.enqueue(1), reasonOf(orders.enqueue(-2))]);
      orders.pipe(refunds);
      pipe({ map: (_, { data }) => data });
      await orders.onIdle();
      expect(await listed(refunds, "waiting")).to.have.members([1, -2]);
    });

    it("is forgotten at `unpipe`", async () => {
      const before = start();
      before.orders.unpipe(before.pipe());
      await store.close();
      const { orders, refunds, pipe } = start();
      await reasonOf(orders.enqueue("tea"));
      pipe();
      await orders.onIdle();
      expect(await refunds.size).to.equal(0);
    });

    it("carries data as large as `maxPayload`, in a task that can be run again", async () => {
      const { orders, refunds, pipe } = start({ manager: { maxPayload: 2000 } });
      const data = "x".repeat(1998);
      pipe();
      await reasonOf(orders.enqueue(data));
      const [{ id }] = (await refunds.list({ state: "waiting" })).tasks;
      await refunds.cancel(id);
      await refunds.rerun(id);
      const failures = await listed(refunds, "waiting");
      expect(summary(failures)).to.eql([[data, "declined"]]);
      expect(failures[0].error).to.be.instanceOf(Error);
    });
  });
}
