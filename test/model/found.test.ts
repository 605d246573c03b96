import { expect } from "chai";
import { ChannelFullError, ConfigError, Mailbox, QueueManager } from "channelq";
import { gate, takes, useFakeClock } from "../support/index.js";

/** A task that logs each attempt, and fails the first after `ms`. */
function failsOnce(log, name, ms) {
  return async ({ attempt }) => {
    log.push(name);
    if (attempt > 1) return;
    await takes(ms);
    throw new Error(`${name} failed`);
  };
}

describe("faults that random programs found", () => {
  const clock = useFakeClock();

  it("starts tasks in the order of waiting() after a subtask borrows under round-robin", async () => {
    const channel = new QueueManager().channel("turns", { order: "round-robin" });
    const started = [];
    const listed = await channel.enqueue(async ({ subtask }) => {
      for (const group of ["a", "b"]) channel.push(() => started.push(group), { group });
      await subtask(() => {}, { group: "a" });
      return Array.from(channel.waiting(), (task) => task.group);
    });
    await channel.onIdle();
    expect(started).to.have.lengthOf(2).and.to.deep.equal(listed);
  });

  it("runs the in-order retries of two groups under round-robin", async () => {
    const retry = { attempts: 2, backoff: 30, inOrder: true };
    const options = { concurrency: 2, order: "round-robin", retry };
    const channel = new QueueManager().channel("turns", options);
    const log = [];
    channel.push(failsOnce(log, "slow", 20), { group: "a" });
    channel.push(failsOnce(log, "quick", 10), { group: "b" });
    await clock.tick(100);
    expect(log).to.deep.equal(["slow", "quick", "slow", "quick"]);
  });

  it("refuses a subtask that would share a task wider than its parent", async () => {
    const channel = new QueueManager().channel("wide", { concurrency: 2 });
    const parent = channel.enqueue(({ subtask }) => subtask(() => {}, { unique: "k" }));
    channel.push(() => {}, { unique: "k", slots: 2 });
    expect(await parent.catch((error) => error)).to.be.instanceOf(ConfigError);
  });

  it("keeps a group's fixed limit when the first plan to replace it throws", () => {
    const channel = new QueueManager().channel("plans", { paused: true, groupCapacity: 1 });
    const add = () => channel.push(() => {}, { group: "a" });
    channel.on("error", () => {});
    add();
    channel.configure({
      groupCapacity() {
        throw new Error("no such customer");
      },
    });
    expect(add).to.throw(ChannelFullError);
  });

  for (const [kind, groupCapacity] of Object.entries({ number: 2, function: () => 2 })) {
    it(`applies a ${kind} that replaces a plan at once, even in a listener`, () => {
      const channel = new QueueManager().channel("plans", { paused: true, groupCapacity: () => 1 });
      const add = () => channel.push(() => {}, { group: "a" });
      channel.on("error", () => {});
      channel.once("queue", () => {
        channel.configure({ groupCapacity });
        add();
      });
      add();
      expect(channel.size).to.equal(2);
    });
  }

  it("gives a task with no time to wait its chance after a costlier one of its group fails", async () => {
    const groupRate = { limit: 3, interval: 50 };
    const channel = new QueueManager().channel("now", { groupRate, waitTimeout: 0 });
    const tasks = [2, 2, 1].map((cost) => channel.push(() => {}, { group: "a", cost }));
    await channel.onIdle();
    expect(tasks.map(({ state }) => state)).to.deep.equal(["succeeded", "failed", "succeeded"]);
  });

  it("adds no newcomer to a retried batch that has left a paused group's item behind", async () => {
    const batches = [];
    const channel = new QueueManager().channel("batches", {
      batch: { size: 3 },
      retry: { attempts: 2, backoff: 30 },
      handler(items) {
        if (batches.push(items.join("")) === 1) throw new Error("down");
      },
    });
    for (const group of "ab") channel.push(group, { group });
    await clock.tick(10);
    channel.group("a").pause();
    channel.push("c");
    await clock.tick(30);
    expect(batches).to.deep.equal(["ab", "b", "c"]);
  });

  it("counts only the failures in a row once a breaker loses its `within`", async () => {
    const channel = new QueueManager().channel("breaker", { breaker: { failures: 2, within: 3 } });
    const fail = () => channel.enqueue(() => Promise.reject(new Error("down"))).catch(() => {});
    await fail();
    await channel.enqueue(() => {});
    channel.configure({ breaker: { failures: 2 } });
    await fail();
    expect(channel.isPaused).to.equal(false);
    await fail();
    expect(channel.isPaused).to.equal(true);
  });

  for (const [option, change] of Object.entries({
    cost: { rate: { limit: 1, interval: 10 } },
    slots: { concurrency: 1 },
  })) {
    it(`refuses an input of map with more ${option} than a lowered limit allows`, async () => {
      const options = { concurrency: 2, rate: { limit: 2, interval: 10 } };
      const channel = new QueueManager().channel("lowered", options);
      const results = channel.map([() => {}], { [option]: 2 });
      channel.configure(change);
      expect(await results.next().catch((error) => error)).to.be.instanceOf(ConfigError);
    });
  }

  for (const [kind, make] of Object.entries({
    channel: (manager) => manager.channel("target", { capacity: 1, paused: true, handler() {} }),
    mailbox: () => new Mailbox({ capacity: 1 }),
  })) {
    for (const when of ["fills up", "is already full"]) {
      it(`gives up its turn at a shared limit when the ${kind} that it pipes into ${when}`, async () => {
        const manager = new QueueManager();
        manager.limit("api", { rate: { limit: 1, interval: 20, burst: 2 } });
        const [costly, cheap] = ["costly", "cheap"].map((name) =>
          manager.channel(name, { limits: ["api"] }),
        );
        const target = make(manager);
        const steps = [() => costly.pipe(target), () => target.push("the only item")];
        const [first, second] = when === "fills up" ? steps : steps.toReversed();
        first();
        await cheap.enqueue(() => {}, { cost: 2 });
        costly.push(() => {}, { cost: 2 });
        const task = cheap.push(() => {});
        await clock.tick(10);
        second();
        await clock.tick(10);
        expect(task.state).to.equal("succeeded");
      });
    }
  }

  it("lends a place that a running task gets by its channel's new limits", async () => {
    const manager = new QueueManager();
    manager.limit("api", { concurrency: 1 });
    manager.channel("limited", { concurrency: 2, limits: ["api"] }).push(() => gate().opened);
    const other = manager.channel("other");
    const parent = other.push(({ subtask }) => subtask(() => "lent", { channel: "limited" }));
    await clock.tick(10);
    other.configure({ limits: ["api"] });
    await clock.tick(10);
    expect(parent.result).to.equal("lent");
  });

  it("runs a flushed task's retry after one that holds its group, and not never", async () => {
    const channel = new QueueManager().channel("flushed", {
      concurrency: 2,
      groupConcurrency: 1,
      paused: true,
    });
    const log = [];
    for (const [name, backoff, inOrder] of [
      ["loose", 10, false],
      ["holding", 30, true],
    ]) {
      channel.push(failsOnce(log, name, 1), {
        group: "g",
        retry: { attempts: 2, backoff, inOrder },
      });
    }
    channel.flush();
    await clock.tick(100);
    expect(log).to.deep.equal(["loose", "holding", "holding", "loose"]);
  });

  for (const when of ["before", "after"]) {
    it(`keeps a timed-out attempt in its lane, with exclusiveLanes set ${when} setPriority`, async () => {
      const channel = new QueueManager().channel("lanes", {
        concurrency: 3,
        exclusiveLanes: when === "before",
      });
      const retry = { attempts: 2, backoff: 500 };
      const lingering = channel.push(() => gate().opened, { timeout: 10, retry });
      await clock.tick(20);
      channel.setPriority(lingering.id, -1);
      channel.configure({ exclusiveLanes: true });
      const [same, other] = [0, -1].map((priority) => channel.push(() => {}, { priority }));
      await clock.tick(10);
      expect([same.state, other.state]).to.deep.equal(["succeeded", "waiting"]);
      expect(channel.explain(other.id)).to.deep.include({
        reason: "lane",
        blockedBy: [lingering.id],
      });
    });
  }

  it("counts a running borrower in its parent's lane when exclusiveLanes is turned on", async () => {
    const channel = new QueueManager().channel("lanes", { concurrency: 3 });
    channel.push(({ subtask }) => subtask(() => gate().opened, { priority: 5 }));
    await clock.tick(10);
    channel.configure({ exclusiveLanes: true });
    const [same, other] = [0, -1].map((priority) => channel.push(() => {}, { priority }));
    await clock.tick(10);
    expect([same.state, other.state]).to.deep.equal(["succeeded", "waiting"]);
  });
});
