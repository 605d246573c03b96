import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ENQUEUE, ranIn, useProcesses, WEB, WORKER } from "./support.js";

/** The inodes of a process's sockets, but for those of its own IPC channel and standard streams. */
function socketsOf(pid: number) {
  const opened = readdirSync(`/proc/${pid}/fd`).filter((descriptor) => Number(descriptor) > 3);
  const targets = opened.map((descriptor) => readlinkSync(`/proc/${pid}/fd/${descriptor}`));
  return targets.flatMap((target) => /^socket:\[(\d+)]$/.exec(target)?.[1] ?? []);
}

describe("the socket of a file's owner", () => {
  const { file, start } = useProcesses();
  const leftovers = () => readdirSync(file.folder).filter((name) => name.includes("socket"));

  (existsSync("/proc/net/unix") ? it : it.skip)(
    "is a Unix socket, and no port (on Linux)",
    async () => {
      const processes = [await start(WORKER), await start(WEB)];
      const sockets = processes.flatMap(({ pid }) => socketsOf(pid));
      const table = readFileSync("/proc/net/unix", "utf8").split("\n");
      // One listens, and two are the ends of the connection. libsql has some of its own.
      expect(sockets.length).to.be.at.least(3);
      expect(table.map((row) => row.split(/\s+/)[6])).to.include.members(sockets);
    },
  );

  for (const [how, code] of Object.entries({
    "a close": `await manager.close()`,
    "the end of the program": ``,
    "process.exit": `setImmediate(() => process.exit())`,
  })) {
    it(`is gone after ${how}`, async () => {
      const worker = await start(WORKER);
      expect(leftovers()).to.eql(["queue.db-socket"]);
      await worker.run(code);
      if (how === "the end of the program") await worker.leave();
      if (how === "process.exit") await worker.exited;
      expect(leftovers()).to.eql([]);
    });
  }

  it("does no harm when a kill has left it behind", async () => {
    await (await start(WORKER)).kill();
    expect(leftovers()).to.eql(["queue.db-socket"]);
    const [worker, web] = await Promise.all([start(WORKER), start(WEB)]);
    expect(await web.run(ENQUEUE)).to.eql(ranIn(worker));
    for (const each of [web, worker]) await each.leave();
    expect(leftovers()).to.eql([]);
  });

  for (const [what, name] of Object.entries({
    "in a folder that is too deep for a socket's path": join(
      "é".repeat(60),
      "b".repeat(120),
      "q.db",
    ),
    "for a file with a long name": `${"n".repeat(200)}.db`,
    "for a file with the longest name that SQLite takes": "n".repeat(255 - "-lock-journal".length),
  })) {
    it(`works ${what}`, async () => {
      file.path = join(file.folder, name);
      const first = await start(WORKER);
      const [second, web] = await Promise.all([start(WORKER), start(WEB)]);
      expect(await web.run(ENQUEUE)).to.eql(ranIn(first));
      await first.kill();
      expect(await web.run(ENQUEUE)).to.eql(ranIn(second));
    });
  }
});
