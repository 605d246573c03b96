import { expect } from "chai";
import { CancelledError, ChannelFullError, Mailbox } from "channelq";
import { echo, range, reasonOf, until } from "../../support/index.js";
import { listed } from "../../support/pages.js";
import { held, pushInGroups, waitsFor } from "../support.js";

export function overflow(open) {
  describe('an `overflow` of `"drop-oldest"`', () => {
    const options = { overflow: "drop-oldest", paused: true, handler: echo };

    it("cancels the oldest task of the lowest lane, which may be the newcomer", async () => {
      const channel = await open("jobs", { ...options, capacity: 3 });
      await channel.push("high", { priority: 1 });
      const dropped = [reasonOf(channel.enqueue("oldest"))];
      for (const data of ["older", "new"]) await channel.push(data);
      dropped.push(reasonOf(channel.enqueue("low", { priority: -1 })));
      for (const error of await Promise.all(dropped)) {
        expect(error).to.be.instanceOf(CancelledError);
        expect(error.cause).to.be.instanceOf(ChannelFullError);
      }
      expect(await listed(channel, "waiting")).to.deep.equal(["high", "older", "new"]);
      expect(await channel.stats()).to.include({ cancelled: 2 });
    });

    it("keeps to the group that is full", async () => {
      const channel = await open("jobs", { ...options, groupCapacity: 2 });
      await pushInGroups(channel, "b1 a1 a2 a3");
      expect(await listed(channel, "waiting")).to.deep.equal(["b1", "a2", "a3"]);
    });
  });

  describe("a pipe", () => {
    async function heldBack(target) {
      const source = await open("source", { handler: echo });
      source.pipe(target);
      const tasks = await Promise.all(range(6).map((n) => source.push(n)));
      await waitsFor("downstream", source, tasks[5]);
      await source.onNoneRunning();
      expect([await source.size, await target.size]).to.deep.equal([4, 2]);
      return source;
    }

    for (const overflow of ["reject", "drop-oldest"]) {
      it(`into a full channel holds its source back, and loses nothing to "${overflow}"`, async () => {
        const got = [];
        const handler = (n) => got.push(n);
        const target = await open("target", { capacity: 2, overflow, paused: true, handler });
        const source = await heldBack(target);
        await target.resume();
        await source.manager.onIdle();
        expect(got).to.deep.equal(range(6));
      });
    }

    it("keeps the results of running tasks until a full channel has room", async () => {
      const got = [];
      const handler = (n) => got.push(n);
      const target = await open("target", { capacity: 1, paused: true, handler });
      // A result that came before the last start would fill the target, and hold that start back.
      const work = held();
      const source = await open("source", { concurrency: 4, handler: work.handler });
      source.pipe(target);
      await Promise.all(range(4).map((n) => source.push(n)));
      await work.starts(...range(4));
      work.end(...range(4));
      await until(async () => (await source.stats()).succeeded === 4);
      await target.resume();
      await source.manager.onIdle();
      expect(got).to.deep.equal(range(4));
    });

    it("into a full Mailbox holds its source back until items are taken", async () => {
      const mailbox = new Mailbox({ capacity: 2 });
      const source = await heldBack(mailbox);
      for (const n of range(6)) expect(await mailbox.pop()).to.equal(n);
      await source.onIdle();
    });
  });
}
