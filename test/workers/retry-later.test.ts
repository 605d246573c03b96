import { expect } from "chai";
import { workerHandler } from "channelq/workers";
import { next } from "../support/index.js";
import { RUNTIMES, useWorkers } from "./support.js";

const MODULE = new URL("retry-later.js", import.meta.url);

for (const runtime of RUNTIMES) {
  describe(`a RetryLaterError from a worker ${runtime}`, () => {
    const workers = useWorkers(runtime);

    it("puts the task back for its delay, as the same attempt", async () => {
      const handler = workerHandler(MODULE, { runtime, size: 1, loadTimeout: "1m" });
      const jobs = workers.manager().channel("jobs", { handler });
      const result = jobs.enqueue(null);
      await next(jobs, "suspend");
      expect(jobs.explain(result.id).until - Date.now()).to.be.above(1_800_000);
      jobs.runNow(result.id);
      expect(await result).to.equal(1);
    });
  });
}
