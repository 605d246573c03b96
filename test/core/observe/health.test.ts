import { expect } from "chai";
import { QueueManager } from "channelq";
import { echo, useFakeClock } from "../../support/index.js";

describe("`oldestWait` in memory", () => {
  const clock = useFakeClock();

  it("stays within a tenth of the truth, however many tasks have arrived since", async () => {
    const manager = new QueueManager();
    const channel = manager.channel("jobs", { paused: true, handler: echo });
    const tasks = [];
    for (let count = 0; count < 3000; count++) {
      tasks.push(channel.push(count));
      await Promise.resolve();
      clock.skip(10);
    }
    for (const [index, task] of tasks.entries()) {
      const wait = (tasks.length - index) * 10;
      expect(manager.health().channels.jobs.oldestWait).to.be.within(0.9 * wait, wait);
      task.cancel();
    }
  });
});
