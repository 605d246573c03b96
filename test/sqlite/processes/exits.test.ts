import { expect } from "chai";
import { ownerOf } from "./owner.js";
import { ENQUEUE, ranIn, useProcesses, WEB, WORKER } from "./support.js";

describe("a process that shares a file", () => {
  const { file, start } = useProcesses();

  it("exits as an idle owner, although another is connected", async () => {
    const worker = await start(WORKER);
    const web = await start(WEB);
    expect(await worker.leave()).to.equal(0);
    expect(await ownerOf(file.path)).to.equal(web.pid);
    expect(await web.leave()).to.equal(0);
  });

  it("stays with keepAlive until it closes, whether it is the owner or not", async () => {
    const worker = await start(`open({ handler }, { keepAlive: true })`);
    const web = await start(`open({}, { keepAlive: true })`);
    expect(await Promise.all([worker.stays(), web.stays()])).to.eql([true, true]);
    expect(await web.run(ENQUEUE)).to.eql(ranIn(worker));
    for (const each of [web, worker]) {
      await each.run(`await manager.close()`);
      expect(await each.leave()).to.equal(0);
    }
  });

  it("stays while its handlers wait for the file, and exits once it has run what was left", async () => {
    const first = await start(`open({ handler: () => new Promise(() => {}) }); await jobs.push();`);
    const second = await start(WORKER);
    expect(await second.stays()).to.equal(true);
    await first.kill();
    expect(await second.leave()).to.equal(0);
    expect(await file.channel().stats()).to.include({ succeeded: 1, waiting: 0 });
  });

  it("stays for the result of an enqueue, but not for that of a push", async () => {
    const worker = await start(`open({ handler, paused: true })`);
    const [pusher, awaiter] = await Promise.all([
      start(`open(); await jobs.push("job");`),
      start(`open(); jobs.enqueue("job").then(() => (process.exitCode = 7)); await jobs.stats();`),
    ]);
    expect(await pusher.leave()).to.equal(0);
    expect(await awaiter.stays()).to.equal(true);
    await worker.run(`await jobs.resume()`);
    expect(await awaiter.leave()).to.equal(7);
  });

  it("stays until the owner has a push that nobody awaits", async () => {
    const worker = await start(`open({ handler, paused: true })`);
    worker.signal("SIGSTOP");
    const script = await start(`open(); jobs.push("job");`);
    expect(await script.stays()).to.equal(true);
    worker.signal("SIGCONT");
    expect(await script.leave()).to.equal(0);
    expect(await worker.run(`return jobs.size`)).to.equal(1);
  });

  it("stays for the result of an enqueue when it takes over and has no handler", async () => {
    const first = await start(`open({ handler: () => new Promise(() => {}) })`);
    const web = await start(`${WEB} early = jobs.enqueue("job"); await jobs.stats();`);
    await first.kill();
    expect(await ownerOf(file.path)).to.equal(web.pid);
    expect(await web.stays()).to.equal(true);
    const second = await start(WORKER);
    expect(await web.run(`return early`)).to.eql(ranIn(second));
  });
});
