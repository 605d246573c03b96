import { expect } from "chai";
import { QueueManager } from "channelq";
import { takes, useFakeClock } from "../support/index.js";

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
});
