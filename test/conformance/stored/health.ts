import { expect } from "chai";
import { echo, until } from "../../support/index.js";
import { problemsOf } from "../health.js";
import { JOB, suspendedIn } from "../steps/support.js";
import { held, HOUR } from "../support.js";

const NO_WORKER = ["ERR_QUEUE_NO_WORKER jobs"];

export function storedHealth(store, { isRedis }) {
  describe("the `health` of a store", () => {
    const inGroup = (group) => async (channel) => {
      await channel.group("paused").pause();
      await channel.push(1, { group });
    };
    const cases = {
      "a ready task": [NO_WORKER, (channel) => channel.push(1)],
      "a ready task behind a delayed one": [
        NO_WORKER,
        (channel) => Promise.all([channel.push(1, { delay: HOUR }), channel.push(2)]),
      ],
      "a task beside a paused group": [NO_WORKER, inGroup("other")],
      "a task in a paused group": [[], inGroup("paused")],
      "a task in a pause": [[], (channel) => Promise.all([channel.pause(), channel.push(1)])],
      "a delayed task": [[], (channel) => channel.push(1, { delay: HOUR })],
    } as const;
    for (const [what, [problems, prepare]] of Object.entries(cases)) {
      it(`is ${problems.length > 0 ? "not ok" : "ok"} for ${what} without a worker, opened or not`, async () => {
        await prepare(store.open().channel("jobs"));
        expect(await problemsOf(store.manager)).to.eql(problems);
        await store.close();
        expect(await problemsOf(store.open())).to.eql(problems);
        expect((await store.manager.health()).channels.jobs.workers).to.equal(0);
        expect(store.manager.channels).to.eql([]);
      });
    }

    it("notices a delay that ends while no process has the channel open", async () => {
      await store.open().channel("jobs").push(1, { delay: 50 });
      await store.close();
      const manager = store.open();
      await until(async () => (await manager.health()).channels.jobs.oldestWait > 0);
      expect(await problemsOf(manager)).to.eql(NO_WORKER);
    });

    it("is ok for a task that sleeps without a worker", async () => {
      const handler = (_, { sleep }) => sleep("nap", HOUR);
      const channel = store.open().channel("jobs", { handler });
      await channel.push(1, { id: JOB });
      await suspendedIn(channel, "nap");
      await store.close();
      expect(await problemsOf(store.open())).to.eql([]);
    });

    it("counts a worker from the call that opens its channel to that which closes it", async () => {
      const manager = store.open();
      await manager.channel("other").push(1, { delay: HOUR });
      const workers = async (name) => (await manager.health()).channels[name].workers;
      const channel = manager.channel("jobs", { handler: echo });
      expect(await workers("jobs")).to.equal(1);
      await channel.close();
      await manager.channel("brief", { handler: echo }).close();
      expect([await workers("jobs"), await workers("brief")]).to.eql([0, 0]);
    });

    it("is not ok for the running task of a worker that was killed", async () => {
      const work = held();
      await store
        .open(isRedis ? { lockDuration: 200 } : {})
        .channel("jobs", { handler: work.handler })
        .push(1);
      await work.starts(1);
      await store.crash();
      const manager = store.open();
      await until(async () => !(await manager.health()).ok);
      expect((await manager.health()).problems[0]).to.eql({
        code: "ERR_QUEUE_NO_WORKER",
        channel: "jobs",
        message:
          'Channel "jobs" has tasks that are ready, and no worker. Start a process that opens it with a handler, or clear it',
      });
    });
  });
}
