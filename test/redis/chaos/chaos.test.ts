import { expect } from "chai";
import { describeWithRedis } from "../../support/redis.js";
import { chaos, UNHARMED } from "./chaos.js";

describeWithRedis("three worker processes, killed in turn, and a restart of Redis", function () {
  this.timeout(180_000);

  it("lose no acknowledged task, leave no enqueue hanging, and keep serial order", async () => {
    const figures = await chaos({ tasks: 600, kills: 3 });
    expect(figures).to.include(UNHARMED);
    expect(figures.acknowledged).to.be.above(300);
  });
});
