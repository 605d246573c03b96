import { expect } from "chai";
import { workerHandler } from "channelq/workers";
import { reasonOf } from "../support/index.js";
import { RUNTIMES, useWorkers } from "./support.js";

const MODULE = new URL("steps.js", import.meta.url);

for (const runtime of RUNTIMES) {
  describe(`the context in a worker ${runtime}`, () => {
    const workers = useWorkers(runtime);

    it("says that it has no steps, and its advice to invoke the channel works", async () => {
      const handler = workerHandler<string, string>(MODULE, {
        runtime,
        size: 1,
        loadTimeout: "1m",
      });
      const channel = workers.manager().channel("jobs", { handler });
      for (const call of ["step", "sleep", "waitFor", "invoke"]) {
        const error = await reasonOf(channel.enqueue(call));
        expect(error).to.include({ name: "ConfigError", code: "ERR_QUEUE_CONFIG" });
        expect(error.message).to.include(`"ctx.${call}" is not available in a worker`);
      }
      const flows = workers.manager().channel("flows");
      expect(await flows.enqueue(({ invoke }) => invoke("job", channel, "none"))).to.equal("done");
    });
  });
}
