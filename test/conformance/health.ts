import { expect } from "chai";
import { echo } from "../support/index.js";
import { held, HOUR } from "./support.js";

/** Each problem of a manager as "code channel". */
export async function problemsOf(manager) {
  const { ok, problems } = await manager.health();
  expect(ok).to.equal(problems.length === 0);
  return problems.map(({ code, channel = "" }) => `${code} ${channel}`.trim());
}

export function health(open) {
  describe("`health`", () => {
    it("is ok for idle channels, whatever their names, and for delayed tasks", async () => {
      await open("__proto__", { handler: echo });
      const channel = await open("jobs", { handler: echo });
      await channel.push(1, { delay: HOUR });
      const figures = { workers: 1, oldestWait: 0 };
      expect(await channel.manager.health()).to.eql({
        ok: true,
        problems: [],
        channels: { ["__proto__"]: figures, jobs: figures },
      });
    });

    it("is ok while tasks wait for a slot, or in a pause", async () => {
      const work = held();
      const channel = await open("jobs", { concurrency: 1, handler: work.handler });
      await (await open("paused", { paused: true, handler: echo })).push(1);
      for (const data of ["first", "second"]) await channel.push(data);
      await work.starts("first");
      expect(await problemsOf(channel.manager)).to.eql([]);
    });

    it("is not ok from the call of `close` on", async () => {
      const { manager } = await open("jobs", { handler: echo });
      const closed = manager.close();
      expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_CLOSED"]);
      await closed;
      expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_CLOSED"]);
    });
  });
}
