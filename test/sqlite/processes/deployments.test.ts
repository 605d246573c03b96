import { join } from "node:path";
import { expect } from "chai";
import { range, reasonOf, until } from "../../support/index.js";
import { ownerOf } from "./owner.js";
import { ENQUEUE, ranIn, useProcesses, WEB, WORKER } from "./support.js";

describe("processes that share a file", () => {
  const { file, start } = useProcesses();

  it("run a web process's task in the worker that started before it", async () => {
    const worker = await start(WORKER);
    const web = await start(WEB);
    expect(await web.run(ENQUEUE)).to.eql(ranIn(worker));
  });

  it("run a web process's tasks in the worker that starts after it", async () => {
    const web = await start(`${WEB} early = jobs.enqueue("job"); await jobs.stats();`);
    const worker = await start(WORKER);
    expect(await web.run(`return early`)).to.eql(ranIn(worker));
    expect(await web.run(ENQUEUE)).to.eql(ranIn(worker));
  });

  it("may all open a new file at one moment, and close at one moment", async () => {
    const everyone = await Promise.all(range(4).map(() => start(``)));
    for (const round of range(10)) {
      file.path = join(file.folder, String(round), "queue.db");
      const code = `
        open({ handler }, { path: ${JSON.stringify(file.path)} });
        await jobs.push();
        await manager.close();`;
      await Promise.all(everyone.map(({ run }) => run(code)));
      const { waiting, succeeded } = await file.channel().stats();
      expect(waiting + succeeded).to.equal(everyone.length);
    }
  });

  it("go on with a task that was added before their own takeover", async () => {
    const first = await start(`open({ handler: () => new Promise(() => {}) })`);
    const second = await start(`${WORKER} early = jobs.enqueue("job"); await jobs.stats();`);
    await first.kill();
    expect(await second.run(`return early`)).to.eql(ranIn(second));
  });

  it("let a restart overlap the old process, which finishes its running task", async () => {
    const old = await start(`
      const started = new Promise((resolve) => {
        open({ handler: () => new Promise((end) => resolve((finish = end))) });
      });
      await Promise.all([jobs.push("running"), jobs.push("waiting"), started]);
      closed = manager.close();`);
    const next = await start(`
      ran = [];
      open({ handler: (data) => ran.push(data) });
      await jobs.push("new");`);
    expect(await next.run(`return ran`)).to.eql([]);

    await old.run(`finish(); await closed;`);
    expect(await old.leave()).to.equal(0);
    expect(await next.run(`await jobs.onIdle(); return ran;`)).to.eql(["waiting", "new"]);
    expect(await next.run(`return jobs.stats()`)).to.include({ succeeded: 3 });
  });

  it("let a script list the failures while the service runs, and exit by itself", async () => {
    const service = await start(`
      open({ handler: (data) => data === "bad" ? Promise.reject(new Error("boom")) : handler(data) });
      await jobs.enqueue("bad").catch(() => {});`);
    const script = await start(`open()`);
    const failures = await script.run(`
      const { tasks } = await jobs.list({ state: "failed" });
      return tasks.map(({ data, error }) => [data, error.message]);`);
    expect(failures).to.eql([["bad", "boom"]]);
    expect(await script.leave()).to.equal(0);
    expect(await service.run(ENQUEUE)).to.eql(ranIn(service));
  });

  it("reject calls while the owner is frozen, and double nothing when it goes on", async () => {
    const owner = await start(`ran = []; open({ handler: (data) => ran.push(data) });`);
    const web = await start(`open({}, { requestTimeout: 200 })`);
    // So short a timeout may also pass on a busy machine.
    const reachOwner = () => until(() => web.run(`return jobs.stats().catch(() => false)`));
    await reachOwner();

    owner.signal("SIGSTOP");
    for (const call of [`push("pushed")`, `enqueue("enqueued")`, `stats()`]) {
      const error = await reasonOf(web.run(`await jobs.${call}`));
      expect(error).to.include({ code: "ERR_QUEUE_UNAVAILABLE" });
      expect(error.message).to.include(`Process ${owner.pid}`).and.include("may still take effect");
    }
    owner.signal("SIGCONT");
    await reachOwner();
    await web.run(`jobs.push("later").catch(() => {})`);
    await reachOwner();
    const ran = await owner.run(`await jobs.onIdle(); return ran;`);
    expect(ran).to.eql(["pushed", "enqueued", "later"]);
  });

  it("make one task for each occurrence of a schedule that all declare, through a kill", async () => {
    const everyone = await Promise.all(range(4).map(() => start(WORKER)));
    // No task can start early, so each task's `dueAt` is still its occurrence.
    await everyone[0].run(`await jobs.pause()`);
    const declare = `tick = jobs.schedule("tick", { every: 20 }, null, { overlap: true })`;
    await Promise.all(everyone.map(({ run }) => run(declare)));
    const pid = await ownerOf(file.path);
    const survivors = everyone.filter((each) => each.pid !== pid);
    const untilMore = async () => {
      const count = () => survivors[0].run(`return jobs.size`);
      const before = await count();
      await until(async () => (await count()) >= before + 5);
    };

    await untilMore();
    await everyone.find((each) => each.pid === pid).kill();
    await untilMore();
    await Promise.all(survivors.map(({ run }) => run(`tick.stop()`)));
    const times = await survivors[0].run(`
      const { tasks } = await jobs.list({ state: "waiting", limit: 1000 });
      return tasks.map(({ dueAt }) => dueAt);`);
    expect(times.length).to.be.at.least(10);
    expect(times.filter((time) => time % 20 !== 0)).to.eql([]);
    expect(times).to.eql([...new Set(times)]);
  });

  it("may be threads, which take over from each other", async () => {
    const host = await start(`
      const { Worker } = require("node:worker_threads");
      const { once } = require("node:events");
      startThread = async (name) => {
        const thread = new Worker(\`
          const { parentPort, workerData: { path, name } } = require("node:worker_threads");
          const { SqliteQueueManager } = require("channelq/sqlite");
          const manager = new SqliteQueueManager({ path, keepAlive: true, requestTimeout: "1m" });
          const jobs = manager.channel("jobs", { handler: () => name });
          jobs.enqueue().then((result) => parentPort.postMessage(result));\`,
          { eval: true, workerData: { path, name } });
        const [result] = await once(thread, "message");
        return { thread, result };
      };
      first = await startThread("first");
      second = await startThread("second");
      ${WEB}`);
    const web = await start(WEB);
    expect(await host.run(`return [first.result, second.result]`)).to.eql(["first", "first"]);
    expect(await web.run(ENQUEUE)).to.equal("first");

    await host.run(`await first.thread.terminate()`);
    expect(await host.run(ENQUEUE)).to.equal("second");
    expect(await web.run(ENQUEUE)).to.equal("second");
  });
});
