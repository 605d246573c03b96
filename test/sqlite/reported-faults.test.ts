/** Situations in which other queues on SQLite, or its drivers, have been reported to fail. */
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Database, driverModule } from "../../lib/sqlite/file/driver.js";
import { echo } from "../redis/support.js";
import { reasonOf, runScript } from "../support/index.js";
import { listed } from "../support/pages.js";
import { useFile } from "./support.js";

describe("faults reported of other queues on a file", () => {
  const file = useFile();

  async function runUntilKilled(source: string) {
    const { code } = await runScript(`
      import { SqliteQueueManager } from "channelq/sqlite";
      const manager = new SqliteQueueManager({ path: ${JSON.stringify(file.path)} });
      const die = () => process.kill(process.pid, "SIGKILL");
      ${source}`);
    expect(code).to.equal("SIGKILL");
  }

  /** The data of the stored tasks, in the order that they run. */
  async function drain() {
    const ran = [];
    const channel = file.channel({ handler: (data) => void ran.push(data) });
    await channel.resume();
    await channel.onIdle();
    return ran;
  }

  /** A process that thinks it is the file's last user deletes the log as it leaves. */
  function readFromAnotherProcess() {
    const source = `
      const driver = require(process.argv[1]);
      const database = new (driver.DatabaseSync ?? driver)(process.argv[2]);
      database.exec("SELECT 1 FROM tasks");
      database.close();`;
    execFileSync(process.execPath, ["--no-warnings", "--eval", source, driverModule(), file.path]);
  }

  // https://github.com/diamondio/better-queue/issues/65
  it("runs the last task too after a kill in the middle of another", async () => {
    await runUntilKilled(`
      const jobs = manager.channel("jobs", { handler: (data) => data === 2 && die() });
      for (const data of [1, 2, 3]) jobs.push(data);`);
    expect(await drain()).to.eql([2, 3]);
  });

  // https://github.com/schmittjoh/JMSJobQueueBundle/issues/258
  it("runs a task whose process was killed between taking and starting it", async () => {
    await runUntilKilled(`
      const jobs = manager.channel("jobs", { paused: true, handler() {} }).on("run", die);
      await jobs.push(1);
      jobs.resume();`);
    expect(await drain()).to.eql([1]);
  });

  // https://github.com/rails/solid_queue/issues/804
  it("piles nothing up behind the key of a killed task, and frees it at that task's end", async () => {
    await runUntilKilled(`manager.channel("jobs", { handler: die }).push(1, { unique: "key" });`);
    const channel = file.channel({ handler: echo });
    const add = (data) => channel.enqueue(data, { unique: "key" });
    expect(await Promise.all([add(2), add(3)])).to.eql([1, 1]);
    expect(await add(4)).to.equal(4);
  });

  // https://github.com/coleifer/huey/issues/445
  it("works, is backed up and closes while a reader holds a transaction", async () => {
    const channel = file.channel({ handler: echo });
    await channel.enqueue(1);
    const reader = new Database(file.path);
    try {
      reader.exec("BEGIN; SELECT 1 FROM tasks");
      await channel.enqueue(2);
      await file.manager.backup(join(file.folder, "backup.db"));
      await file.close();
      expect(await listed(file.channel(), "succeeded")).to.eql([2, 1]);
    } finally {
      reader.close();
    }
  });

  // https://github.com/tursodatabase/libsql-js/issues/228
  it("opens again at once after each close, with no garbage collection", async () => {
    for (const data of [1, 2, 3, 4, 5]) {
      await file.channel().push(data);
      await file.close();
    }
    expect(await drain()).to.eql([1, 2, 3, 4, 5]);
  });

  // https://github.com/s3gw-tech/s3gw/issues/702
  it("keeps its log when a reader leaves, also after a backup and a refused second owner", async () => {
    const channel = file.channel();
    await channel.push(1);
    await file.manager.backup(join(file.folder, "backup.db"));
    expect(() => file.open()).to.throw("in use");
    readFromAnotherProcess();
    await channel.push(2);
    await file.crash();
    expect(await drain()).to.eql([1, 2]);
  });

  // https://github.com/MemPalace/mempalace/issues/2471
  it("keeps its log when a reader leaves a file that this process has had open before", async () => {
    await file.channel().push(1);
    // So that the close can't leave WAL mode, and libsql's connection keeps its lock.
    const reader = new Database(file.path);
    reader.exec("SELECT 1 FROM tasks");
    await file.close();
    reader.close();

    const channel = file.channel();
    await channel.push(2);
    readFromAnotherProcess();
    await channel.push(3);
    await file.crash();
    expect(await drain()).to.eql([1, 2, 3]);
  });

  // https://github.com/WiseLibs/better-sqlite3/issues/1237
  it("makes no empty backup of a file that has been deleted", async () => {
    await file.channel().push(1);
    file.manager.on("error", () => {});
    for (const suffix of ["", "-wal", "-shm"]) rmSync(file.path + suffix);
    const error = await reasonOf(file.manager.backup(join(file.folder, "backup.db")));
    expect(error.code).to.equal("ERR_QUEUE_SQLITE");
  });

  // https://github.com/openclaw/openclaw/issues/138306
  it("tells names apart that differ only after a NUL, also in a backup", async () => {
    const names = ["a", "a\0b", "a\0c"];
    const manager = file.open();
    for (const name of names) await manager.channel(name).push(name, { id: name, group: name });
    await manager.channel("a").group("a\0b").pause();
    const path = join(file.folder, "backup.db");
    await manager.backup(path);

    const copy = file.open({ path });
    for (const name of names) {
      const tasks = await copy.channel(name).waiting();
      expect(tasks.map(({ id, group, data }) => [id, group, data])).to.eql([[name, name, name]]);
      expect(await copy.channel("a").group(name).isPaused).to.equal(name === "a\0b");
    }
  });
});
