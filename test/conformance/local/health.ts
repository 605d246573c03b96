import { expect } from "chai";
import { rest } from "../../sqlite/support.js";
import { echo, gate, useFakeClock } from "../../support/index.js";
import { problemsOf } from "../health.js";
import { held } from "../support.js";

const MINUTE = 60_000;

export function healthOverTime(open) {
  describe("`health`, as time passes,", () => {
    const clock = useFakeClock();
    const pass = (ms) =>
      rest()
        .then(() => clock.tick(ms))
        .then(() => rest());
    const oldestWait = async ({ manager }) => (await manager.health()).channels.jobs.oldestWait;

    for (const [what, options, later] of [
      ["that is next", {}, {}],
      ["that is last under LIFO", { order: "lifo" }, {}],
      ["that higher priorities starve", {}, { priority: 1 }],
      ["of another group", { order: "round-robin" }, { group: "later", priority: 1 }],
    ] as const) {
      it(`gives the wait of an oldest task ${what}`, async () => {
        const channel = await open("jobs", { ...options, paused: true, handler: echo });
        await channel.push("oldest");
        await pass(3000);
        for (const data of [1, 2]) await channel.push(data, later);
        await pass(2000);
        expect(await oldestWait(channel)).to.equal(5000);
      });
    }

    it("counts a wait from the end of a delay or a sleep", async () => {
      const handler = (_, { sleep }) => sleep("nap", 5000);
      const channel = await open("jobs", { handler });
      await channel.push("sleeps");
      await pass(0);
      await channel.pause();
      await channel.push("delayed", { delay: 6000 });
      await pass(7000);
      expect(await oldestWait(channel)).to.equal(2000);
    });

    /** One task runs, and one waits behind it. */
    async function blocked(handler, options = {}) {
      const channel = await open("jobs", { concurrency: 1, handler, ...options });
      channel.worker.on("error", () => {}).on("failure", () => {});
      for (const id of ["first", "second"]) await channel.push(id, { id });
      return channel;
    }

    it("is not ok while tasks have waited a minute behind one that shows no progress", async () => {
      const work = held();
      let context;
      const { manager } = await blocked((data, given) => work.handler(data, (context = given)));
      await pass(MINUTE - 1);
      expect(await problemsOf(manager)).to.eql([]);
      await pass(1);
      expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_STUCK jobs"]);
      expect((await manager.health()).problems[0].message).to.include('behind task "first"');
      context.progress(1);
      expect(await problemsOf(manager)).to.eql([]);
      await pass(2 * MINUTE);
      expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_STUCK jobs"]);
      await manager.pause();
      expect(await problemsOf(manager)).to.eql([]);
    });

    it("counts a step's success as progress", async () => {
      const [first, second] = [gate(), gate()];
      const { manager } = await blocked(async (_, { step }) => {
        await step("first", () => first.opened);
        await step("second", () => second.opened);
      });
      await pass(MINUTE - 1);
      first.open();
      await pass(1);
      expect(await problemsOf(manager)).to.eql([]);
      second.open();
    });

    it("is ok behind a task that has a timeout, until its function ignores that", async () => {
      const end = gate();
      const { manager } = await blocked(() => end.opened, { timeout: 3 * MINUTE });
      await pass(2 * MINUTE);
      expect(await problemsOf(manager)).to.eql([]);
      await pass(3 * MINUTE);
      expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_STUCK jobs"]);
      end.open();
    });
  });
}
