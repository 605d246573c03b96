import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { CancelledError } from "channelq";
import { echo, fail, gate, next, reasonOf, until } from "../support/index.js";
import { HOUR } from "./support.js";

const parts = { channel: "parts" };
const twice = { attempts: 2, backoff: 0 };

/** Where steps meet follow-ups, subtasks, batches, keys and full channels. */
export function stepsWithChildren(open, { isRedis }) {
  /** Gives the data of every task that `handler` adds to "parts". */
  async function addedBy(handler, options = {}, inputs = [0]) {
    const target = await open("parts", { paused: true, handler: echo });
    const channel = await open("jobs", { ...options, handler });
    await Promise.all(inputs.map((input) => channel.enqueue(input)));
    return Array.from(await target.waiting(), ({ data }) => data);
  }

  const untilSuspended = (channel, count = 1) =>
    until(async () => (await channel.stats()).suspended === count);

  describe("a follow-up near a step", () => {
    for (const [when, wait] of [
      ["at once", () => {}],
      ["after other work", () => sleep(1)],
    ] as const) {
      it(`is added once if code beside the step makes it ${when}`, async () => {
        const added = gate();
        const beside = async ({ followUp }) => {
          await wait();
          for (const n of [1, 2, 3]) await followUp(n, parts);
          added.open();
        };
        const handler = async (_, context) => {
          await Promise.all([context.step("slow", () => added.opened), beside(context)]);
          await context.sleep("pause", 30);
        };
        expect(await addedBy(handler)).to.eql([1, 2, 3]);
      });

      it(`is not taken for an equal later call if the step makes it ${when}`, async () => {
        const handler = async (_, context) => {
          for (const name of ["first", "second"]) {
            await context.step(name, async () => {
              if (when !== "at once") await wait();
              await context.followUp("same", parts);
            });
            await context.sleep(`after the ${name}`, 30);
          }
          await context.followUp("same", parts);
        };
        expect(await addedBy(handler)).to.eql(["same", "same", "same"]);
      });
    }

    it("is added for each item of a batch, also for one that is retried alone", async () => {
      const handler = async (items, { followUp, attempt }) => {
        const fails = (item) => item === 2 && attempt === 1;
        for (const item of items) if (!fails(item)) await followUp("count", parts);
        return items.map((item) => (fails(item) ? new Error("no") : item));
      };
      const options = { batch: { size: 2, wait: 500 }, retry: twice };
      expect(await addedBy(handler, options, [1, 2])).to.eql(["count", "count"]);
    });

    it("is added by a batch whose first item has been cancelled and forgotten", async () => {
      const [target, go] = [await open("parts", { handler: echo }), gate()];
      const handler = (_, { followUp }) => go.opened.then(() => followUp(0, parts)).then(() => {});
      const channel = await open("jobs", { batch: { size: 2, wait: HOUR }, handler });
      const running = next(channel.worker, "run");
      const [first, second] = [await channel.push(1), channel.enqueue(2)];
      await running;
      await Promise.all([channel.cancel(first.id), channel.forget(first.id)]);
      go.open();
      await second;
      await until(async () => (await target.stats()).succeeded === 1);
    });
  });

  describe("a call inside a step", () => {
    it("runs a subtask that has failed again at the step's next try", async () => {
      let runs = 0;
      await open("parts", { handler: () => (++runs > 1 ? "fine" : fail()) });
      const handler = (_, { step, subtask }) =>
        step("s", () => subtask(0, parts), { retry: twice });
      const channel = await open("jobs", { handler });
      expect([await channel.enqueue(0), runs]).to.eql(["fine", 2]);
    });

    it("doesn't keep the slot for ever when another step fails the task", async () => {
      const handler = (data, { step, waitFor }) =>
        data === "next" ||
        Promise.all([step("outer", () => waitFor("never")), step("bad", () => fail())]);
      const channel = await open("jobs", { concurrency: 1, handler });
      expect((await reasonOf(channel.enqueue(0))).message).to.equal("boom");
      expect(await channel.enqueue("next")).to.equal(true);
    });
  });

  describe("a child of `invoke`", () => {
    const invoking = (options?) => (data, context) => context.invoke("i", "parts", data, options);

    it("outlives its maker for a parent that has joined it", async () => {
      const target = await open("parts", { handler: (_, { waitFor }) => waitFor("go") });
      const handler = (data, context) => {
        const child = invoking({ id: `child of ${data}`, unique: "u" })(data, context);
        return data === "maker" ? Promise.race([child, context.waitFor("stop")]) : child;
      };
      const channel = await open("jobs", { handler });
      const maker = channel.enqueue("maker");
      const joiner = channel.enqueue("joiner");
      await untilSuspended(channel, 2);
      await Promise.all([channel.send(maker.id, "stop"), maker]);
      await target.send("child of maker", "go", 1);
      expect(await joiner).to.eql({ value: 1 });
    });

    for (const [first, second] of [
      ["subtask", "invoke"],
      ["invoke", "subtask"],
    ]) {
      it(`is refused in its grandparent's serial group, by way of ${first} and ${second}`, async () => {
        const add = (how, context, channel, options) =>
          how === "invoke"
            ? context.invoke("i", channel, 0, options)
            : context.subtask(0, { channel, ...options });
        await open("parts", {
          handler: (_, context) => add(second, context, "jobs", { group: "g" }),
        });
        const handler = (_, context) => add(first, context, "parts", {});
        const channel = await open("jobs", { concurrency: 5, groupConcurrency: 1, handler });
        const error = await reasonOf(channel.enqueue(1, { group: "g" }));
        expect(error).to.include({ code: "ERR_QUEUE_DEADLOCK" });
      });
    }

    async function waitingForRoom(options, childOptions) {
      const target = await open("parts", { capacity: 1, handler: echo, ...options });
      const blocker = await target.push("blocker", { delay: HOUR, group: "other" });
      const channel = await open("jobs", { handler: invoking(childOptions) });
      const result = channel.enqueue("old");
      await untilSuspended(channel);
      return { target, blocker, result };
    }

    it("is cancelled by `clear` while it waits for room", async () => {
      const { target, result } = await waitingForRoom({}, {});
      const [error] = await Promise.all([reasonOf(result), target.clear()]);
      expect(error).to.be.instanceOf(CancelledError);
    });

    it("takes the data of a call with its `stack` key while it waits for room", async () => {
      const { target, blocker, result } = await waitingForRoom({}, { stack: "k" });
      await target.push("new", { stack: "k" });
      await blocker.cancel();
      expect(await result).to.equal("new");
    });

    it("gets room that another group frees, although its own has a delayed task", async () => {
      const target = await open("parts", { capacity: 2, groupCapacity: 5, handler: echo });
      const own = await target.push("delayed", { delay: HOUR, group: "g" });
      const blocker = await target.push("blocker", { delay: HOUR, group: "other" });
      const channel = await open("jobs", { handler: invoking({ group: "g" }) });
      const result = channel.enqueue("child");
      await untilSuspended(channel);
      await blocker.cancel();
      expect([await result, await own.cancel()]).to.eql(["child", true]);
    });

    for (const target of ["left", "right"]) {
      it(`enters ${target}, which the tasks behind a waiting serial group have filled`, async () => {
        const handler = async (role, context) => {
          if (!["left", "right"].includes(role)) return role;
          await context.waitFor("go", { timeout: HOUR });
          return context.invoke("part", role, "child");
        };
        const options = { groupConcurrency: 1, capacity: 1, handler };
        const channels = [await open("left", options), await open("right", options)];
        const targets = [target, "left"];
        const results = [];
        for (const [index, channel] of channels.entries()) {
          results.push(channel.enqueue(targets[index], { group: "g", id: `parent ${index}` }));
          await untilSuspended(channel);
          results.push(channel.enqueue("behind", { group: "g" }));
          await until(async () => (await channel.stats()).waiting === 1);
        }
        for (const [index, channel] of channels.entries()) {
          await channel.send(`parent ${index}`, "go");
        }
        expect(await Promise.all(results)).to.eql(["child", "behind", "child", "behind"]);
      });
    }

    if (!isRedis) return;
    it("is cancelled when its parent's channel is destroyed", async () => {
      const target = await open("parts", { paused: true, handler: echo });
      const channel = await open("jobs", { handler: invoking({ id: "child" }) });
      await channel.push(0);
      await untilSuspended(channel);
      await channel.destroy({ force: true });
      expect((await target.get("child")).state).to.equal("cancelled");
    });
  });
}
