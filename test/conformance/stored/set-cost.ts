import { expect } from "chai";
import { HOUR } from "../support.js";

export function storedCosts(store) {
  describe("`ctx.setCost` on a store", () => {
    it("holds after a crash, for a window and for a shared bucket", async () => {
      const rate = { limit: 10, interval: HOUR };
      const declare = () => {
        const limit = store.open().limit("api", { rate: { ...rate, burst: 10 } });
        const handler = (cost, { setCost }) => setCost(cost);
        return { limit, jobs: store.manager.channel("jobs", { rate, limits: ["api"], handler }) };
      };
      const first = declare();
      await first.jobs.enqueue(1, { cost: 8 });
      await first.jobs.enqueue(3);
      await store.crash();
      const { jobs, limit } = declare();
      expect([await jobs.available, await limit.available]).to.deep.equal([6, 6]);
    });
  });
}
