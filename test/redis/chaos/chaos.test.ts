import { expect } from "chai";
import { describeWithRedis } from "../../support/redis.js";
import { chaos, LONGEST_STANDSTILL, UNHARMED } from "./chaos.js";

describeWithRedis("killed workers, a bad network, a restart and a failover", function () {
  this.timeout(180_000);

  it("lose no acknowledged task, leave no enqueue hanging, and keep order and limits", async () => {
    const figures = await chaos({ tasks: 1200, kills: 3 });
    expect(figures).to.include(UNHARMED);
    expect(figures.acknowledged).to.be.above(600);
    expect(figures.runsThatLostLock).to.be.below(figures.runsWithLock / 20);
    expect(figures.longestStandstill).to.be.at.most(LONGEST_STANDSTILL);
    for (const fault of ["cut", "silenced", "answersLost"])
      expect(figures[fault], fault).to.be.above(0);
  });
});
