import { expect } from "chai";
import { QueueManager } from "channelq";
import { gate, useFakeClock } from "../../support/index.js";

describe("`ctx.setCost` late in a run", () => {
  const clock = useFakeClock();

  /** The first task costs 10, and sets its cost after `time`. Another has spent `other` just before. */
  async function corrected(rate, time: number, other: number, cost: number) {
    const done = gate();
    const jobs = new QueueManager().channel("jobs", { rate, concurrency: 2 });
    const first = jobs.enqueue(({ setCost }) => done.opened.then(() => setCost(cost)), {
      cost: 10,
    });
    await clock.tick(time);
    await jobs.enqueue(() => undefined, { cost: other });
    done.open();
    await first;
    return jobs;
  }

  for (const burst of [undefined, 10]) {
    const rate = { limit: 10, interval: 100, burst };

    it(`refunds nothing that a ${burst ? "bucket" : "window"} has had back`, async () => {
      expect((await corrected(rate, 150, 6, 0)).available).to.equal(4);
    });

    it(`counts an overspend from the call, in a ${burst ? "bucket" : "window"}`, async () => {
      const jobs = await corrected(rate, 150, 0, 20);
      expect(jobs.available).to.equal(0);
      await clock.tick(100);
      expect(jobs.available).to.equal(10);
    });
  }
});
