import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { ConfigError, QueueError } from "channelq";
import { runNode, runScriptOnSource } from "../support/children.js";
import { root } from "../support/index.js";
import { canMount, OWN_MOUNTS, useFile } from "./support.js";

describe("the place of a file", () => {
  const file = useFile();
  const modes = () =>
    fs
      .readdirSync(file.folder)
      .map((name) => [name, fs.statSync(join(file.folder, name)).mode & 0o777]);
  const OPEN = `
    import { SqliteQueueManager } from "channelq/sqlite";
    const manager = new SqliteQueueManager({ path: process.argv[1] });`;

  it("is refused by either name while it has a hard link", async () => {
    await file.channel().push(1);
    await file.close();
    const link = join(file.folder, "link.db");
    fs.linkSync(file.path, link);
    for (const path of [file.path, link]) {
      expect(() => file.open({ path }))
        .to.throw(QueueError, /2 hard links.*symbolic link/)
        .that.includes({ code: "ERR_QUEUE_SQLITE" });
    }
    fs.rmSync(link);
    expect(fs.readdirSync(file.folder)).to.eql(["queue.db", "queue.db-lock"]);
    expect(await file.channel().size).to.equal(1);
  });

  it("is refused if the file is mounted without its folder", async function () {
    if (!canMount()) this.skip();
    await file.open().close();
    const inside = join(file.folder, "in side");
    const path = join(inside, "queue.db");
    fs.mkdirSync(inside);
    fs.writeFileSync(path, "");
    const openWith = (from, to) => {
      const command = 'mount --bind "$1" "$2" && exec "$0" --input-type=module --eval "$3" "$4"';
      const args = [...OWN_MOUNTS, "sh", "-c", command, process.execPath, from, to, OPEN, path];
      return spawnSync("unshare", args, { cwd: root, encoding: "utf8" });
    };
    expect(openWith(file.path, path).stderr).to.include("Mount the folder");
    expect(openWith(file.folder, inside).status).to.equal(0);
  });

  it("is refused if only a shell would understand it", () => {
    const manager = file.open();
    for (const path of [
      "~/queue.db",
      "~ada/q.db",
      "$HOME/q.db",
      "${DATA}/q.db",
      "%APPDATA%\\q.db",
    ]) {
      expect(() => file.open({ path })).to.throw(ConfigError, /"path".*os\.homedir\(\)/);
      expect(() => manager.backup(path)).to.throw(ConfigError, "os.homedir()");
    }
    expect(() => file.open({ path: join(file.folder, "a~", "$queue.db") })).not.to.throw();
  });

  it("is refused if it would be made in a folder named `~`, unless it starts with `./`", async () => {
    const path = join(file.folder, "~", "queue.db");
    for (const given of [path, pathToFileURL(path)]) {
      expect(() => file.open({ path: given })).to.throw(ConfigError, "os.homedir()");
    }
    expect(fs.readdirSync(file.folder)).to.eql([]);
    await file.open({ path: `./${relative(".", path)}` }).close();
    expect(() => file.open({ path })).not.to.throw();
  });

  it("names the folder that can't be written", async () => {
    await file.open().close();
    for (const [name] of modes()) fs.chmodSync(join(file.folder, name), 0o666);
    fs.chmodSync(file.folder, 0o555);
    const { stderr } = await runScriptOnSource(`
      import { SqliteQueueManager } from "channelq/sqlite";
      import { loadDriver } from "./lib/sqlite/file/driver.ts";
      loadDriver();
      if (process.getuid() === 0) process.setuid(65534);
      new SqliteQueueManager({ path: ${JSON.stringify(file.path)} });`);
    fs.chmodSync(file.folder, 0o700);
    expect(stderr).to.include(`can't write to the folder "${file.folder}" (EACCES)`);
  });

  it("has files that only their owner can read", async () => {
    await file.channel().push(1);
    await file.manager.backup(`${file.path}.copy`);
    expect(modes()).to.eql(
      ["", "-lock", "-shm", "-socket", "-wal", ".copy"].map((suffix) => [
        `queue.db${suffix}`,
        0o600,
      ]),
    );
  });

  it("keeps the mode that an existing file was given, for those beside it too", async () => {
    await file.open().close();
    fs.rmSync(`${file.path}-lock`);
    fs.chmodSync(file.path, 0o640);
    await file.channel().push(1);
    // The socket is only for those who may write.
    expect(modes().map(([, mode]) => mode)).to.eql([0o640, 0o640, 0o640, 0o600, 0o640]);
  });

  it("makes a lock that its owner can write, even beside a read-only file", async () => {
    await file.open().close();
    fs.rmSync(`${file.path}-lock`);
    fs.chmodSync(file.path, 0o440);
    // Only root can open such a file. Others are refused, and must get in after a `chmod`.
    await Promise.allSettled([(async () => file.open().close())()]);
    expect(fs.statSync(`${file.path}-lock`).mode & 0o777).to.equal(0o640);
  });

  it("gets a backup in a process whose preloaded module keeps running", async () => {
    const preload = join(file.folder, "metrics.cjs");
    fs.writeFileSync(preload, `console.log("preloaded"); setInterval(() => {}, 10_000);`);
    const source = `${OPEN}
      await manager.backup(process.argv[1] + ".copy");
      await manager.close();
      process.exit();`;
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };
    const { code, stdout } = await runNode(
      ["--input-type=module", "--eval", source, file.path],
      env,
    );
    expect([code, stdout, fs.existsSync(`${file.path}.copy`)]).to.eql([0, "preloaded\n", true]);
  });
});
