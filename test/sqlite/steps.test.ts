import { expect } from "chai";
import { ENDINGS, forgetAll, suspendBusyTask } from "../conformance/steps/leftovers.js";
import { until } from "../support/index.js";
import { useFile } from "./support.js";

describe("a task with steps leaves no rows", () => {
  const file = useFile();
  const rows = () =>
    ["steps", "tasks", "payloads"].map((table) => file.query(`SELECT * FROM ${table}`).length);

  for (const [how, end] of Object.entries(ENDINGS)) {
    it(`once it has ${how} and is forgotten`, async () => {
      const { jobs, parts } = await suspendBusyTask(file.open());
      expect(rows()).to.not.include(0);
      await end(jobs);
      await forgetAll(jobs, parts);
      await file.manager.close();
      expect(rows()).to.eql([0, 0, 0]);
    });
  }

  it("once its retention is over", async () => {
    const { jobs } = await suspendBusyTask(file.open({ retention: 1 }));
    await ENDINGS.succeeded(jobs);
    await until(() => rows()[1] === 0);
    expect(rows()).to.eql([0, 0, 0]);
  });
});
