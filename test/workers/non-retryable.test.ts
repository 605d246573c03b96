import { expect } from "chai";
import { NonRetryableError } from "channelq";
import { workerHandler } from "channelq/workers";
import { reasonOf } from "../support/index.js";
import { RUNTIMES, useWorkers } from "./support.js";

const MODULE = new URL("non-retryable.js", import.meta.url);

for (const runtime of RUNTIMES) {
  describe(`a NonRetryableError from a worker ${runtime}`, () => {
    const workers = useWorkers(runtime);
    const failureOf = (kind: string) => {
      const handler = workerHandler<string>(MODULE, { runtime, size: 1, loadTimeout: "1m" });
      const retry = { attempts: 2, backoff: 0 };
      return reasonOf(workers.manager().channel("jobs", { handler, retry }).enqueue(kind));
    };

    for (const name of ["NonRetryableError", "CardDeclined"]) {
      it(`stays one, with the name ${name}, and is not retried`, async () => {
        const error = await failureOf(name);
        expect(error)
          .to.be.instanceOf(NonRetryableError)
          .and.include({ name, message: "attempt 1" });
      });
    }

    it("is not another library's class of the same name", async () => {
      const error = await failureOf("Namesake");
      expect(error).not.to.be.instanceOf(NonRetryableError);
      expect(error.message).to.equal("attempt 2");
    });
  });
}
