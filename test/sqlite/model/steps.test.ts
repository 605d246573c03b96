import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SqliteQueueManager } from "channelq/sqlite";
import { itKeepsTheRules, withFakeClock } from "../../model/steps/check.js";
import { Driver } from "../../model/steps/driver.js";
import { copy, useSteadyDisk } from "./disk.js";
import { leftovers } from "./leftovers.js";

async function run(program, timing) {
  const folder = mkdtempSync(join(tmpdir(), "channelq-model-"));
  const restoreDisk = useSteadyDisk();
  let crashes = 0;
  const path = () => join(folder, `${crashes}.db`);
  try {
    await new Driver(program, {
      ...timing,
      restarts: ["crash", "close"],
      open: () => new SqliteQueueManager({ path: path(), maxStalls: 100 }),
      crash: () => copy(path(), join(folder, `${++crashes}.db`)),
      leftovers: () => leftovers(path(), ["tasks", "payloads", "steps", "links"]),
    }).run();
  } finally {
    restoreDisk();
    rmSync(folder, { recursive: true });
  }
}

describe("random programs with steps on a file", () => {
  itKeepsTheRules(30, (program) => withFakeClock(12, (timing) => run(program, timing)));
});
