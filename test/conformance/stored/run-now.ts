import { expect } from "chai";
import { RetryLaterError } from "channelq";
import { echo, until } from "../../support/index.js";
import { JOB, reaches, suspendedIn } from "../steps/support.js";
import { HOUR } from "../support.js";

export function storedRunNow(store) {
  describe("`runNow` in a process without the handler", () => {
    /** Ends the wait, is killed, and gives the task's result in the next process. */
    async function resultAfterCrash(handler) {
      await store.close();
      expect(await store.open().channel("jobs").runNow(JOB)).to.equal(true);
      await store.crash();
      const channel = store.open().channel("jobs", { handler });
      return (await reaches(channel, JOB, "succeeded")).result;
    }

    for (const delay of [HOUR, new Date("2999-01-01")]) {
      it(`ends a delay ${delay === HOUR ? "of an hour" : "until a date"} for the next process`, async () => {
        await store.open().channel("jobs").push("data", { id: JOB, delay });
        expect(await resultAfterCrash(echo)).to.equal("data");
      });
    }

    it("ends the wait after a RetryLaterError, whose cancelled subtask is then repeated", async () => {
      const manager = store.open();
      manager.channel("parts");
      const channel = manager.channel("jobs", {
        handler(data, { subtask }) {
          const part = subtask(data, { channel: "parts", id: "part" });
          return until(() => manager.get("part")).then(() => {
            part.catch(() => undefined);
            throw new RetryLaterError(HOUR);
          });
        },
      });
      await channel.push("data", { id: JOB });
      await reaches(channel, JOB, "suspended");
      const handler = (data, { subtask, attempt }) => {
        store.manager.channel("parts", { handler: (text) => text + attempt });
        return subtask(data, { channel: "parts", id: "part" });
      };
      expect(await resultAfterCrash(handler)).to.equal("data1");
    });

    it("ends a sleep for the next process", async () => {
      const handler = (data, { sleep }) => sleep("nap", HOUR).then(() => data);
      const channel = store.open().channel("jobs", { handler });
      await channel.push("data", { id: JOB });
      await suspendedIn(channel, "nap");
      expect(await resultAfterCrash(handler)).to.equal("data");
    });
  });
}
