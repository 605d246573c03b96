import { expect } from "chai";
import { chaos } from "./chaos.js";
import { UNHARMED } from "./verdict.js";

describe("a process that is killed again and again", function () {
  this.timeout(180_000);

  it("loses no acknowledged task, doubles none, keeps each group's order, and repeats no stored step", async () => {
    const figures = await chaos({ tasks: 3000, kills: 15 });
    expect(figures).to.include(UNHARMED);
    expect(figures.ranAgain).to.be.above(0);
  });
});
