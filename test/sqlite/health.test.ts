import { rmSync } from "node:fs";
import { expect } from "chai";
import sinon from "sinon";
import { Database } from "../../lib/sqlite/file/driver.js";
import { TaskTable } from "../../lib/sqlite/tasks/table.js";
import { problemsOf } from "../conformance/health.js";
import { range, reasonOf } from "../support/index.js";
import { useFile } from "./support.js";

describe("a file's health and its unopened channels", () => {
  const file = useFile();
  afterEach(() => sinon.restore());

  async function fill(name, count, options = {}) {
    const channel = file.manager.channel(name);
    return Promise.all(range(count).map((n) => channel.push(n, options)));
  }

  async function rowsReadBy(work) {
    const all = sinon.spy(Database.prototype, "all");
    await work();
    all.restore();
    return all.returnValues.flat().length;
  }

  it("reads one page of a ready backlog, and a delayed one only once", async () => {
    file.open();
    await fill("ready", 2500);
    await fill("delayed", 2500, { delay: "1h" });
    await fill("delayed", 1);
    await file.close();
    const manager = file.open();
    const check = async () =>
      expect(await problemsOf(manager)).to.eql([
        "ERR_QUEUE_NO_WORKER delayed",
        "ERR_QUEUE_NO_WORKER ready",
      ]);
    expect(await rowsReadBy(check)).to.be.within(3501, 3520);
    expect(await rowsReadBy(check)).to.be.below(20);
  });

  it("looks again at a channel that has been opened and removed", async () => {
    file.open();
    await fill("jobs", 1);
    await file.close();
    const manager = file.open();
    expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_NO_WORKER jobs"]);
    await manager.channel("jobs").clear();
    await manager.remove("jobs");
    expect(await problemsOf(manager)).to.eql([]);
  });

  it("is not ok once the file has been deleted, although nothing has been written since", async () => {
    const manager = file.open().on("error", () => {});
    expect(await problemsOf(manager)).to.eql([]);
    rmSync(file.path);
    expect(await problemsOf(manager)).to.eql(["ERR_QUEUE_SQLITE"]);
    expect((await reasonOf(manager.close())).message).to.include("has been deleted");
  });

  it("loads only the channel that has an id", async () => {
    file.open();
    await fill("other", 1);
    const [{ id }] = await fill("jobs", 1);
    await file.close();
    const live = sinon.spy(TaskTable.prototype, "live");
    const manager = file.open();
    await Promise.all([manager.get(id), manager.get("none"), manager.health()]);
    expect(live.args).to.eql([["jobs"]]);
  });
});
