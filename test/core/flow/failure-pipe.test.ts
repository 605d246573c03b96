import { expect } from "chai";
import { Mailbox, QueueManager } from "channelq";
import { never } from "../../support/channels.js";
import { fail, gate, next, settle, useFakeClock } from "../../support/index.js";

describe("a pipe of failures in memory", () => {
  const clock = useFakeClock();
  const failing = (options = {}) =>
    new QueueManager().channel("orders", { handler: () => fail("declined"), ...options });

  it("warns, with the failure, if its target has closed", async () => {
    const orders = failing();
    orders.pipe(new Mailbox(), { on: "failure" }).close();
    orders.push("tea");
    const warning = await next(orders, "error");
    expect(warning.message).to.include("is closed").and.include("declined");
    expect(warning.failure.data).to.equal("tea");
  });

  it("warns of a `map` that gives no answer for a minute, whatever the task's `timeout`", async () => {
    const orders = failing({ timeout: 10 });
    const codes = [];
    orders.on("error", (warning) => codes.push(warning.code));
    orders.pipe(new Mailbox(), { on: "failure", map: never });
    orders.push("tea");
    await clock.tick(59_000);
    expect(codes).to.eql([]);
    await clock.tick(2000);
    expect(codes).to.eql(["ERR_QUEUE_STUCK"]);
  });

  it("keeps the manager busy for a task that fails on arrival", async () => {
    const manager = new QueueManager();
    const orders = manager.channel("orders", { handler: String, groupConcurrency: () => fail() });
    const answer = gate<string>();
    const refunds = orders.pipe(new Mailbox(), { on: "failure", map: () => answer.opened });
    orders.push("tea", { group: "a" });
    const sizeAtIdle = manager.onIdle().then(() => refunds.size);
    await settle();
    answer.open("tea");
    expect(await sizeAtIdle).to.equal(1);
  });
});
