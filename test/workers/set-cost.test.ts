import { expect } from "chai";
import { workerHandler } from "channelq/workers";
import { reasonOf } from "../support/index.js";
import { RUNTIMES, useWorkers } from "./support.js";

const MODULE = "data:text/javascript,export default (cost, { setCost }) => setCost(cost)";

for (const runtime of RUNTIMES) {
  describe(`\`ctx.setCost\` in a worker ${runtime}`, () => {
    const workers = useWorkers(runtime);

    it("reaches the channel's rate, and throws there for what is no cost", async () => {
      const handler = workerHandler(MODULE, { runtime, size: 1, loadTimeout: "1m" });
      const rate = { limit: 10, interval: 3_600_000 };
      const jobs = workers.manager().channel("jobs", { handler, rate });
      await jobs.enqueue(4);
      expect(jobs.available).to.equal(6);
      expect((await reasonOf(jobs.enqueue(-1))).code).to.equal("ERR_QUEUE_CONFIG");
    });
  });
}
