import { expect } from "chai";
import { chaos } from "./chaos.js";
import { UNHARMED } from "./verdict.js";

describe("cluster workers whose owner is ended again and again", function () {
  this.timeout(180_000);

  it("have each call take effect once, get each result, and keep each group's order", async () => {
    const figures = await chaos({ tasks: 2000, blows: 6, isMixed: true });
    expect(figures, figures.firstComplaint).to.include(UNHARMED);
    expect(figures.answeredAcrossABlow).to.be.above(0);
  });
});
