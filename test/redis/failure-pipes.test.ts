import { expect } from "chai";
import { fail, gate, until } from "../support/index.js";
import { listed } from "../support/pages.js";
import { describeWithRedis } from "../support/redis.js";
import { crashAt, useCluster } from "./support.js";

describeWithRedis("a pipe of failures on Redis", () => {
  const cluster = useCluster();
  const map = (_, { data }) => data;

  function work(rules, { isRemote = false } = {}) {
    const manager = cluster.manager().on("error", () => {});
    const orders = manager.channel("orders", { handler: () => fail() });
    const refunds = (isRemote ? cluster.manager() : manager).channel("refunds");
    orders.pipe(refunds, { on: "failure", ...rules });
    return { orders, refunds };
  }

  for (const isRemote of [false, true]) {
    for (const operation of ["finish", "pipe"]) {
      for (const moment of ["before", "after"] as const) {
        const target = isRemote ? "another manager" : "its own manager";
        it(`adds one task to ${target}, despite a crash ${moment} "${operation}"`, async () => {
          const first = work({ map }, { isRemote });
          await first.orders.onIdle();
          const crashed = crashAt(moment, operation, first.orders);
          await cluster.manager().channel("orders").push("tea");
          await crashed;
          await cluster.expireLeases();
          const { orders, refunds } = work({ map }, { isRemote });
          await orders.onIdle();
          expect(await listed(refunds, "waiting")).to.eql(["tea"]);
        });
      }
    }
  }

  it("adds one task when two workers hand the same failure over", async () => {
    const answers = gate();
    let asked = 0;
    const slow = { map: () => (asked++, answers.opened.then(() => "tea")) };
    const first = work(slow);
    await first.orders.push("tea");
    await until(() => asked === 1);
    const second = work(slow);
    await until(() => asked === 2);
    answers.open();
    await Promise.all([first.orders.onIdle(), second.orders.onIdle()]);
    expect(await listed(second.refunds, "waiting")).to.eql(["tea"]);
  });
});
