import { expect } from "chai";
import { runNode } from "../support/index.js";

describe("a short soak", () => {
  it("accounts for every task, in flat memory", async () => {
    const { code, stdout, stderr } = await runNode(["--expose-gc", "test/soak/soak.ts", "15000"]);
    expect(code, stderr).to.equal(0);
    expect(JSON.parse(stdout).tasks).to.be.at.least(15_000);
  });
});
