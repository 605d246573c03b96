import { expect } from "chai";
import { ChannelFullError, ConfigError } from "channelq";
import { echo, fail, gate, range, reasonOf, until } from "../support/index.js";
import { held } from "./support.js";

export function subtasks(open) {
  describe("`ctx.subtask` on another channel", () => {
    const handler = (data, { subtask }) => subtask(data, { channel: "parts", id: "part" });

    it("gives its parent each result, within that channel's limits", async () => {
      const tasks = held();
      const parts = await open("parts", { concurrency: 2, handler: tasks.handler });
      const channel = await open("jobs", {
        handler: (count, { subtask }) =>
          Promise.all(range(count).map((id) => subtask(id, { channel: "parts", id }))),
      });
      const result = channel.enqueue(3, { id: "parent", group: "g" });
      await tasks.starts(0, 1);
      const third = await until(() => parts.get(2));
      expect(third).to.include({ state: "waiting", parentId: "parent", group: undefined });
      tasks.end(0, 1, 2);
      expect(await result).to.deep.equal([0, 1, 2]);
    });

    it("gives its parent the error, once its retries are used up", async () => {
      const retry = { attempts: 2, backoff: 0 };
      await open("parts", { retry, handler: (_, { attempt }) => fail(`attempt ${attempt}`) });
      const channel = await open("jobs", { handler });
      expect(await reasonOf(channel.enqueue(1))).to.include({ message: "attempt 2" });
    });

    const sharing = { limits: ["api"], concurrency: 9 };

    it("lends its parent's place in a limit to the waiting task that it joins", async () => {
      await open.limit("api", { concurrency: 1 });
      const [ran, joining] = [[], gate()];
      const parts = await open("parts", { ...sharing, handler: (name) => ran.push(name) });
      const channel = await open("jobs", {
        ...sharing,
        handler: (_, { subtask }) =>
          joining.opened.then(() => subtask("late", { channel: "parts", unique: "key" })),
      });
      const result = channel.enqueue(0);
      await until(() => channel.running);
      await Promise.all([parts.push("stranger"), parts.push("first", { unique: "key" })]);
      joining.open();
      await result;
      expect(ran[0]).to.equal("first");
    });

    it("borrows a place past a subtask that can't", async () => {
      await open.limit("api", { concurrency: 1 });
      const [ran, deeper] = [[], gate()];
      const leaves = await open("leaves", { ...sharing, handler: (name) => ran.push(name) });
      const parts = await open("parts", {
        ...sharing,
        handler: (_, { subtask }) =>
          deeper.opened.then(() => subtask("grandchild", { channel: "leaves" })),
      });
      const channel = await open("jobs", {
        ...sharing,
        async handler(_, { subtask }) {
          const borrower = subtask(0, { channel: "parts" });
          await until(() => parts.running);
          await Promise.all([borrower, subtask("sibling", { channel: "leaves" })]);
        },
      });
      const result = channel.enqueue(0);
      await until(() => leaves.size);
      deeper.open();
      await result;
      expect(ran).to.eql(["grandchild", "sibling"]);
    });

    it("keeps its group's order where it has nothing to borrow", async () => {
      await open.limit("api", { concurrency: 1 });
      const ran = [];
      const parts = await open("parts", {
        ...{ paused: true, concurrency: 9, groupConcurrency: 1 },
        handler: (name) => ran.push(name),
      });
      const channel = await open("jobs", {
        ...sharing,
        handler: (_, { subtask }) => subtask("sub", { channel: "parts", group: "g" }),
      });
      for (const name of ["a", "b"]) await parts.push(name, { group: "g" });
      const result = channel.enqueue(0);
      await until(async () => (await parts.size) === 3);
      await parts.resume();
      await result;
      expect(ran).to.eql(["a", "b", "sub"]);
    });

    it("is cancelled with its parent", async () => {
      const tasks = held();
      const parts = await open("parts", { handler: tasks.handler });
      const channel = await open("jobs", { handler });
      const [parent] = await Promise.all([channel.push(1), tasks.starts(1)]);
      await parent.cancel();
      await channel.manager.onIdle();
      expect(await parts.stats()).to.include({ cancelled: 1, running: 0 });
    });

    it("is cancelled when its parent ends without it", async () => {
      const release = gate();
      const parts = await open("parts", { paused: true, handler: echo });
      const channel = await open("jobs", {
        handler: (data, context) => Promise.race([handler(data, context), release.opened]),
      });
      await channel.push(1);
      await until(() => parts.size);
      release.open();
      await channel.manager.onIdle();
      expect(await parts.stats()).to.include({ cancelled: 1 });
      expect(await channel.stats()).to.include({ succeeded: 1 });
    });

    it("is run anew for its parent's retry, if its name has the attempt", async () => {
      let runs = 0;
      await open("parts", { handler: () => ++runs });
      const channel = await open("jobs", {
        retry: { attempts: 3, backoff: 0 },
        async handler(data, { subtask, attempt }) {
          const once = await subtask(data, { channel: "parts" });
          const polled = await subtask(data, { channel: "parts", name: `poll ${attempt}` });
          return attempt < 2 ? fail() : [once, polled];
        },
      });
      expect([await channel.enqueue(1), runs]).to.deep.equal([[1, 3], 3]);
    });

    it("borrows its parent's place in a shared limit", async () => {
      const limit = await open.limit("api", { concurrency: 1 });
      await open("parts", { limits: ["api"], handler: () => limit.running });
      const channel = await open("jobs", { limits: ["api"], handler });
      expect(await channel.enqueue(1)).to.equal(1);
    });

    it("is refused by a channel that doesn't exist, or is full", async () => {
      const channel = await open("jobs", { handler });
      expect(await reasonOf(channel.enqueue(1))).to.be.instanceOf(ConfigError);
      await (await open("parts", { capacity: 1, paused: true, handler: echo })).push(0);
      expect(await reasonOf(channel.enqueue(1))).to.be.instanceOf(ChannelFullError);
    });
  });
}
