import * as fs from "node:fs";
import { rmSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { QueueError } from "channelq";
import { Lock } from "../../lib/sqlite/file/lock.js";
import { runScript, runScriptOnSource } from "../support/children.js";
import { echo, range, reasonOf } from "../support/index.js";
import { drain, useFile } from "./support.js";

describe("the file", () => {
  const file = useFile();

  async function fill(end = "close") {
    const channel = file.channel();
    await Promise.all(range(300).map((n) => channel.push("x".repeat(100), { group: n })));
    await file[end]();
  }
  const overwrite = (at, bytes) =>
    fs.writeFileSync(file.path, fs.readFileSync(file.path).fill(bytes, at, at + 2000));
  const shorten = (by) => fs.truncateSync(file.path, fs.statSync(file.path).size - by);
  /** Has a process that is then killed run the SQL, so that it is only in the log. */
  const inLog = (sql) =>
    runScriptOnSource(`
      import { Database } from "./lib/sqlite/file/driver.ts";
      globalThis.database = new Database(${JSON.stringify(file.path)});
      database.exec("PRAGMA journal_mode = WAL; ${sql}");
      process.kill(process.pid, "SIGKILL");`);
  const contents = () =>
    fs
      .readdirSync(file.folder, { withFileTypes: true })
      .filter(({ name }) => !name.endsWith("-shm"))
      .map((entry) => [
        entry.name,
        entry.isFile() && fs.readFileSync(join(file.folder, entry.name), "base64"),
      ]);

  for (const [what, code, words, make] of [
    [
      "text",
      "FOREIGN",
      "not a SQLite database",
      () => fs.writeFileSync(file.path, "a,b\n".repeat(50)),
    ],
    ["one byte", "FOREIGN", "not a SQLite database", () => fs.writeFileSync(file.path, "\n")],
    ["a folder", "FOREIGN", "is a folder", () => fs.mkdirSync(file.path)],
    [
      "another program's",
      "FOREIGN",
      "another program's",
      () => file.query("CREATE TABLE tasks (a)"),
    ],
    [
      "another program's with a log",
      "FOREIGN",
      "another program's",
      () => inLog("CREATE TABLE a (a)"),
    ],
    [
      "a newer format",
      "FORMAT",
      "has format 3",
      () => fill().then(() => file.query("PRAGMA user_version = 3")),
    ],
    [
      "a newer format in its log",
      "FORMAT",
      "has format 3",
      () => fill().then(() => inLog("PRAGMA user_version = 3")),
    ],
    ["100 bytes short", "DAMAGED", "is damaged", () => fill().then(() => shorten(100))],
    ["some pages short", "DAMAGED", "is damaged", () => fill().then(() => shorten(3 * 4096))],
    [
      "half a header",
      "DAMAGED",
      "its header",
      () => fill().then(() => fs.truncateSync(file.path, 50)),
    ],
    ["overwritten in part", "DAMAGED", "is damaged", () => fill().then(() => overwrite(4096, 255))],
    [
      "overwritten in its schema",
      "DAMAGED",
      "is damaged",
      () => fill().then(() => overwrite(100, 7)),
    ],
    ["only a log", "DAMAGED", '"-wal"', () => fill("crash").then(() => fs.rmSync(file.path))],
    [
      "without a table",
      "DAMAGED",
      "no table notes",
      () => fill().then(() => file.query("DROP TABLE notes")),
    ],
    [
      "badly edited",
      "DAMAGED",
      "task 7 is not JSON",
      () => fill().then(() => file.query("UPDATE tasks SET options = '{' WHERE serial = 7")),
    ],
  ]) {
    it(`is refused by name and left untouched if it is ${what}`, async () => {
      await make();
      const before = contents();
      for (let time = 0; time < 2; time++) {
        const error = await reasonOf((async () => file.open())());
        expect(error)
          .to.be.instanceOf(QueueError)
          .and.include({ code: `ERR_QUEUE_${code}` });
        expect(error.message).to.include(file.path).and.include(words);
      }
      expect(contents()).to.eql(before);
    });
  }

  it("fails only the task whose data is unreadable", async () => {
    await Promise.all([file.channel().push(1), file.manager.channel("jobs").push(2)]);
    await file.close();
    file.query("UPDATE payloads SET data = '{' WHERE data = '1'");
    const channel = file.channel({ handler: echo }).on("failure", () => {});
    await channel.onIdle();
    expect(await channel.stats()).to.include({ failed: 1, succeeded: 1 });
  });

  it("is made with its folders, from a path of any kind", async () => {
    const odd = join(file.folder, "a b", "é'#?%", "q.db");
    fs.writeFileSync(file.path, "");
    fs.symlinkSync(join(file.folder, "disk", "linked.db"), join(file.folder, "link"));
    const paths = [odd, pathToFileURL(odd), pathToFileURL(odd).href, relative(".", odd)];
    const sizes = [];
    for (const path of [...paths, file.path, join(file.folder, "link")]) {
      const channel = file.channel({}, { path, sync: "full" });
      await channel.push(1);
      sizes.push(await channel.size);
      await file.close();
    }
    expect(sizes).to.eql([1, 2, 3, 4, 1, 1]);
    expect(fs.readdirSync(join(file.folder, "disk"))).to.eql(["linked.db", "linked.db-lock"]);
  });

  it("says why it can't be made", () => {
    fs.writeFileSync(file.path, "");
    const path = join(file.path, "queue.db");
    expect(() => file.open({ path }))
      .to.throw(QueueError, path)
      .that.includes({ code: "ERR_QUEUE_SQLITE" });
  });

  it("has one owner, by whatever name, also after it has been read", async () => {
    const channel = file.channel({ handler: echo });
    const link = join(file.folder, "link");
    fs.symlinkSync(file.path, link);
    for (const path of [file.path, link]) {
      const other = file.open({ path }).channel("jobs", { handler: () => "another owner's" });
      expect(await other.enqueue(1)).to.equal(1);
    }
    fs.readFileSync(file.path);
    const { stdout } = await runScript(`
      import { SqliteQueueManager } from "channelq/sqlite";
      const manager = new SqliteQueueManager({ path: ${JSON.stringify(link)} });
      console.log(await manager.channel("jobs", { handler: () => "its own" }).enqueue("the owner's"));
      await manager.close();`);
    expect(stdout).to.equal("the owner's\n");
    expect(await channel.enqueue(1)).to.equal(1);
  });

  it("takes its lock again if that is deleted, or stops if another owner has", async () => {
    const channel = file.channel().on("error", () => {});
    fs.rmSync(`${file.path}-lock`);
    await channel.push(1);
    expect(() => new Lock(file.path)).to.throw("another owner");
    fs.rmSync(`${file.path}-lock`);
    const other = new Lock(file.path);
    expect((await reasonOf(channel.push(2))).message).to.include("another owner");
    other.release();
  });

  for (const suffix of ["", "-lock"]) {
    it(`is refused if "${suffix}" after its name can't be written`, async () => {
      await fill("crash");
      file.open();
      await file.crash();
      fs.writeFileSync(`${file.path}-lock`, "");
      for (const name of ["", ...fs.readdirSync(file.folder)])
        fs.chmodSync(join(file.folder, name), 0o777);
      fs.chmodSync(file.path + suffix, 0o444);
      const { stderr } = await runScriptOnSource(`
        import { SqliteQueueManager } from "channelq/sqlite";
        import { loadDriver } from "./lib/sqlite/file/driver.ts";
        loadDriver();
        if (process.getuid() === 0) process.setuid(65534);
        new SqliteQueueManager({ path: ${JSON.stringify(file.path)} });`);
      expect(stderr).to.include(`EACCES: permission denied, access '${file.path}${suffix}'`);
    });
  }

  it("is backed up whole while work goes on", async () => {
    let isCopied = false;
    const handler = (n, { followUp }) => void (isCopied || followUp(n + 1));
    const channel = file.channel({ handler }, { retention: Infinity });
    void channel.push(1);
    const path = join(file.folder, "it's", "copy.db");
    await file.manager.backup(path);
    isCopied = true;
    const { succeeded } = await channel.stats();
    const copy = file.channel({}, { path });
    const stats = await copy.stats();
    const [live, ...others] = await copy.waiting();
    expect([live.data, others]).to.eql([stats.succeeded + 1, []]);
    expect(succeeded).to.be.above(stats.succeeded);
  });

  it("is backed up over no other, and before it closes", async () => {
    await file.channel().push(1);
    const path = `${file.path}.copy`;
    fs.chmodSync(file.path, 0o600);
    const [own, first, second] = [file.path, path, path].map((each) =>
      file.manager.backup(each).catch(echo),
    );
    await file.manager.close();
    expect(fs.readdirSync(file.folder)).to.eql(["queue.db", "queue.db-lock", "queue.db.copy"]);
    expect([await first, fs.statSync(path).mode & 0o777]).to.eql([undefined, 0o600]);
    for (const error of [await own, await second])
      expect(error.message).to.include("exists already");
  });

  // https://github.com/tursodatabase/libsql-js/issues/228
  it("opens again at once after each close, with no garbage collection", async () => {
    for (const data of [1, 2, 3, 4, 5]) {
      await file.channel().push(data);
      await file.close();
    }
    expect(await drain(file)).to.eql([1, 2, 3, 4, 5]);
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
