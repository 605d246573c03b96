import { expect } from "chai";
import { visits } from "../../lib/stored/visits.js";
import { echo } from "../support/index.js";
import { listed } from "../support/pages.js";
import { useFile } from "./support.js";

describe("a visit to a file's channel", () => {
  const file = useFile();

  it("drops the oldest task as the worker would, and leaves a handler's adds without that limit", async () => {
    file.channel({ handler: echo, capacity: 2, overflow: "drop-oldest" });
    await file.close();
    const manager = file.open();
    const visit = () => visits.get(manager).channel("jobs");
    for (const data of [1, 2, 3]) await visit().push(data);
    const handler = (data, { followUp }) => followUp(data, { channel: "jobs" }).then(String);
    await manager.channel("parents", { handler }).enqueue(4);
    expect(await listed(visit(), "waiting")).to.eql([2, 3, 4]);
  });
});
