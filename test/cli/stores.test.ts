import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import sinon from "sinon";
import { Visits } from "../../lib/stored/visits.js";
import { restoreFixture } from "../redis/migration-support.js";
import { useCluster } from "../redis/support.js";
import { useFile } from "../sqlite/support.js";
import { echo, root } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { commandLine, run } from "./support.js";

const EVERY_COMMAND = [
  ...["stats", "health", "list jobs --state failed", "get 1", "add jobs 1", "cancel 1"],
  ...["run-now 1", "rerun 1", "forget --channel jobs --all", "pause jobs", "resume jobs"],
  ...["send 1 paid", "dashboard"],
];

describe("the command line and a file", () => {
  const file = useFile();
  const { ok, json, failure, listed } = commandLine(() => ["--store", file.path]);
  const FORMAT_1 = join(root, "test/sqlite/fixtures/format-1.db");

  it("creates no file and no folder", async () => {
    for (const name of ["queue.db", "mistyped/queue.db"]) {
      file.path = join(file.folder, name);
      for (const words of [...EVERY_COMMAND, `backup ${join(file.folder, "copy.db")}`]) {
        expect(await failure(words)).to.include(`There is no store at "${file.path}"`);
      }
    }
    expect(readdirSync(file.folder)).to.deep.equal([]);
  });

  for (const [kind, content, message] of [
    ["is empty", Buffer.of(), "the file is empty"],
    ["is no database", Buffer.from("notes"), "is not a SQLite database"],
    ["has format 1", readFileSync(FORMAT_1), "has an older format"],
  ] as const) {
    it(`leaves a file that ${kind} as it is`, async () => {
      writeFileSync(file.path, content);
      for (const words of ["stats", "add jobs 1"]) expect(await failure(words)).to.include(message);
      expect(readdirSync(file.folder)).to.deep.equal(["queue.db"]);
      expect(readFileSync(file.path).equals(content)).to.equal(true);
    });
  }

  it("reads a file whose upgrade is still only in its log", async () => {
    copyFileSync(FORMAT_1, file.path);
    await file.channel().push("new");
    await file.crash();
    expect(readFileSync(file.path).readUInt32BE(60)).to.equal(1);
    expect(await listed("jobs", "waiting")).to.include("new");
  });

  it("says that a store has no channels", async () => {
    await file.open().close();
    expect(await ok("stats")).to.equal("The store has no channels.\n");
    expect(await failure("get 1")).to.include(`no task "1" in the store`);
  });

  it("leaves the service's declarations as they are", async () => {
    file.channel({ handler: echo, concurrency: 3, capacity: 9, keepFailed: 5 });
    await file.close();
    const declarations = () => file.query("SELECT * FROM notes WHERE kind = 'channel options'");
    const before = declarations();
    for (const words of ["add jobs 1", "pause jobs", "resume jobs", "stats"]) await ok(words);
    expect(declarations()).to.deep.equal(before).and.not.be.empty;
  });

  for (const isUp of [false, true]) {
    it(`backup copies it ${isUp ? "while a service runs" : "alone"}, over no file`, async () => {
      await file.channel().push("kept");
      if (!isUp) await file.close();
      const copy = join(file.folder, "backups/copy.db");
      await ok(["backup", copy]);
      expect(await failure(["backup", copy])).to.include("exists already");
      file.path = copy;
      expect(await listed("jobs", "waiting")).to.deep.equal(["kept"]);
    });
  }

  describe("some hours later", () => {
    afterEach(() => sinon.restore());

    it("still has what the service's retention keeps", async () => {
      await file.channel({ handler: echo }, { retention: "3d" }).enqueue(1, { id: "done" });
      await file.close();
      sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() + 5 * 3_600_000 });
      expect((await json("get done")).result).to.equal(1);
    });
  });
});

describeWithRedis("the command line and Redis", () => {
  const cluster = useCluster({ password: "secret" });
  const { server } = cluster;
  const { call, failure } = commandLine(() => ["--store", server.url, "--prefix", cluster.prefix]);

  it("creates nothing under a prefix that has nothing", async () => {
    for (const words of EVERY_COMMAND) {
      expect(await failure(words))
        .to.include(`127.0.0.1:${server.port} has no channels under the prefix "${cluster.prefix}"`)
        .and.not.include("secret");
    }
    expect(await server.call("KEYS", `${cluster.prefix}*`)).to.deep.equal([]);
  });

  it("reports a refusal by Redis as the problem that health has found", async () => {
    await server.call("ACL", "SETUSER", "guest", "on", ">secret", "~*", "&*", "+@all", "-smembers");
    const url = server.url.replace("//", "//guest");
    const { code, stdout } = await run(["health", "--json", "--store", url]);
    const { ok, problems } = JSON.parse(stdout);
    expect([code, ok, problems[0].code]).to.deep.equal([1, false, "ERR_QUEUE_REDIS"]);
    expect(stdout).not.to.include("secret");
  });

  it("stops waiting for a server that doesn't answer at Ctrl-C", async () => {
    const stop = new AbortController();
    const names = sinon.stub(Visits.prototype, "names").callsFake(() => {
      stop.abort();
      return new Promise(() => {});
    });
    const stderr = await failure("stats", 1, { signal: stop.signal }).finally(() =>
      names.restore(),
    );
    expect(stderr).to.equal("channelq: Interrupted.\n");
  });

  it("has no backup", async () => {
    expect(await failure("backup copy.db", 2)).to.include("For Redis");
  });

  for (const [fixture, prefix] of [
    ["format-1", "v1"],
    ["format-3", "v3"],
  ]) {
    it(`says that a channel of ${fixture} is older, and migrates nothing`, async () => {
      cluster.prefix = prefix;
      await restoreFixture(cluster.client(), fixture);
      const keys = await cluster.keys();
      const name = /channel "(.*?)"/.exec((await call("stats")).stderr)[1];
      for (const words of [
        ["health"],
        ["get", "failed"],
        ["list", name, "--state", "failed"],
        ["add", name, "1"],
        ["pause", name],
      ]) {
        const { code, stdout, stderr } = await call(words);
        expect(code, String(words)).to.equal(1);
        expect(stdout + stderr).to.include("an older format");
      }
      expect(await cluster.keys()).to.deep.equal(keys);
    });
  }
});
