import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { scheduler, setTimeout as pause } from "node:timers/promises";
import { expect } from "chai";
import { byType, CancelledError, ConfigError, QueueError, TimeoutError } from "channelq";
import { workerHandler, type WorkerOptions } from "channelq/workers";
import sinon from "sinon";
import { useCluster } from "../redis/support.js";
import { reasonOf, settle, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { isAlive, type Job, JOBS, nextSpawn, progressOf, RUNTIMES, useWorkers } from "./support.js";

const OVERDUE = { code: "ERR_QUEUE_WORKER_LOAD_TIMEOUT" };
const echo = (value: unknown) => ({ job: "echo", value });
// Taken now, since a fake clock replaces it.
const realPause = pause;

/** Ways to spend the time until the gate opens. */
const WAITS = {
  waits: "while (!isOpen()) await sleep(5);",
  blocks: "while (!isOpen());",
  hangs: "if (!isOpen()) await new Promise(() => {});",
  throws: "if (!isOpen()) throw new Error('not yet');",
  exits: "if (!isOpen()) process.exit(4);",
};

/** The usual jobs, in a module that loads only once its gate is open. */
function slowModule(workers: ReturnType<typeof useWorkers>, how: keyof typeof WAITS = "waits") {
  const { file, open } = workers.fileGate();
  const [path, log] = [`${file}.mjs`, `${file}.log`];
  const source = `
    import { appendFileSync, existsSync } from "node:fs";
    import { setTimeout as sleep } from "node:timers/promises";
    import run from "${JOBS.href}";
    const isOpen = () => existsSync(${JSON.stringify(file)});
    appendFileSync(${JSON.stringify(log)}, run({ job: "identity" }) + "\\n");
    ${WAITS[how]}
    export default run;`;
  writeFileSync(path, source);
  const loaders = () => (existsSync(log) ? readFileSync(log, "utf8").split("\n").slice(0, -1) : []);
  return {
    path,
    open,
    loaders,
    /** Resolves with the identity of the nth worker that begins to import it. */
    async loading(nth = 1) {
      while (loaders().length < nth) await realPause(5);
      return loaders()[nth - 1];
    },
  };
}

for (const runtime of RUNTIMES) {
  describe(`a worker ${runtime} that is loading`, () => {
    let clock: sinon.SinonFakeTimers;
    beforeEach(() => {
      clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
      // loadTimeout goes by real time, which only this puts on the fake clock.
      sinon.stub(scheduler, "wait").callsFake(
        (ms, { signal }) =>
          new Promise((resolve) => {
            const timer = setTimeout(resolve, ms);
            signal.onabort = () => clearTimeout(timer);
          }),
      );
    });
    afterEach(() => (clock.restore(), sinon.restore()));
    const workers = useWorkers(runtime);

    function setUp(limits = {}, options: WorkerOptions = {}, how?: keyof typeof WAITS) {
      const module = slowModule(workers, how);
      const handler = workerHandler<Job>(module.path, { runtime, size: 1, ...options });
      const channel = workers.manager().channel("jobs", { timeout: 100, ...limits, handler });
      return { module, channel };
    }

    it("leaves its task the whole timeout, and so does the one that replaces it", async () => {
      const { module, channel } = setUp();
      const runaway = channel.enqueue({ job: "spin" });
      await module.loading();
      clock.tick(59_000);
      module.open();
      await progressOf(channel, runaway);
      clock.tick(99);
      expect(channel.get(runaway.id)?.state).to.equal("running");
      clock.tick(1);
      expect(await reasonOf(runaway)).to.be.instanceOf(TimeoutError);

      const next = channel.enqueue(echo(1));
      await nextSpawn();
      clock.tick(59_000);
      expect(await next).to.equal(1);
    });

    it("uses up none of a batch's timeout", async () => {
      const { module, channel } = setUp({ batch: { size: 2 } });
      const items = [1, 2].map((value) => channel.enqueue(echo(value)));
      await module.loading();
      clock.tick(5000);
      module.open();
      expect(await Promise.all(items)).to.eql([1, 2]);
    });

    it("stops the clocks of tasks that wait for it, until it has loaded", async () => {
      const { module, channel } = setUp({ concurrency: 3 });
      const holder = channel.enqueue({ job: "spin" }, { timeout: Infinity });
      const early = channel.enqueue(echo(1));
      await module.loading();
      const late = channel.enqueue(echo(2));
      await settle();
      clock.tick(5000);
      module.open();
      await progressOf(channel, holder);
      clock.tick(99);
      expect([early, late].map(({ id }) => channel.get(id)?.state)).to.eql(["running", "running"]);
      clock.tick(1);
      for (const task of [early, late]) expect(await reasonOf(task)).to.be.instanceOf(TimeoutError);
    });

    it("does not stop the clock of a task that runs on another worker", async () => {
      const channel = workers.channel({ concurrency: 2, timeout: 100 }, { size: 2 });
      const runaway = channel.enqueue({ job: "spin" });
      await progressOf(channel, runaway);
      const other = channel.enqueue(echo(1));
      await nextSpawn();
      clock.tick(100);
      expect(await reasonOf(runaway)).to.be.instanceOf(TimeoutError);
      expect(await other).to.equal(1);
    });

    it("stops the clock behind byType, and until the last of several has loaded", async () => {
      const [first, second] = [slowModule(workers), slowModule(workers)];
      const [one, two] = [first, second].map(({ path }) => workerHandler<Job>(path, { runtime }));
      const both = async (data: Job, context) => {
        const slower = two(data, context);
        context.progress(await one(data, context));
        return slower;
      };
      const channel = workers
        .manager()
        .channel("jobs", { handler: byType({ both }), timeout: 100 });
      const task = channel.enqueue({ type: "both", data: echo("done") });
      await Promise.all([first.loading(), second.loading()]);
      first.open();
      await progressOf(channel, task);
      clock.tick(5000);
      second.open();
      expect(await task).to.equal("done");
    });

    for (const how of ["hangs", "blocks"] as const) {
      it(`is ended after a minute if its module ${how}, and a waiting task gets a new one`, async () => {
        const { module, channel } = setUp({ concurrency: 2 }, {}, how);
        const [stuck, waiting] = [1, 2].map((value) => channel.enqueue(echo(value)));
        const worker = await module.loading();
        clock.tick(59_999);
        await settle();
        expect(channel.get(stuck.id)?.state).to.equal("running");
        clock.tick(1);
        const error = await reasonOf(stuck);
        expect(error).to.be.instanceOf(QueueError).and.include(OVERDUE);
        expect(error).to.include({ channel: "jobs", taskId: stuck.id });
        expect(error.message)
          .to.include(`${module.path} did not load within its loadTimeout of 60000 ms`)
          .and.include(`channel "jobs", task id "${stuck.id}"`);
        module.open();
        expect(await waiting).to.equal(2);
        await channel.close();
        expect(isAlive(worker)).to.equal(false);
      });
    }

    it("has its spawning counted in loadTimeout, and the task is retried", async () => {
      const retry = { attempts: 2, backoff: 0 };
      const channel = workers.channel({ retry }, { size: 1, loadTimeout: 500 });
      const errors: unknown[] = [];
      channel.on("retry", (task) => errors.push(task.error));
      const task = channel.enqueue({ job: "context" });
      await nextSpawn();
      clock.tick(500);
      expect(await task).to.include({ attempt: 2 });
      expect(errors[0]).to.include(OVERDUE);
    });

    it("has no limit under Infinity, and none once it has loaded", async () => {
      const { module, channel } = setUp({}, { loadTimeout: Infinity });
      const task = channel.enqueue(echo(1));
      await module.loading();
      clock.tick(1e10);
      module.open();
      expect(await task).to.equal(1);

      const handler = workers.handler({ loadTimeout: 10 });
      const long = workers.manager().channel("long", { handler });
      const gate = workers.fileGate();
      const held = long.enqueue({ job: "hold", value: gate.file });
      const worker = await progressOf(long, held);
      clock.tick(5000);
      gate.open();
      expect(await held).to.equal(worker);
    });

    it("lets a cancelled task go at once, never runs it, and serves the next", async () => {
      const { module, channel } = setUp();
      const cancelled = channel.enqueue({ job: "spin" });
      const worker = await module.loading();
      channel.cancel(cancelled.id);
      expect(await reasonOf(cancelled)).to.be.instanceOf(CancelledError);
      await channel.onIdle();
      const next = channel.enqueue({ job: "identity" });
      await settle();
      clock.tick(5000);
      module.open();
      expect(await next).to.equal(worker);
    });

    it("stops the clock behind a wrapper that passes on a copy of the context", async () => {
      const module = slowModule(workers);
      const inner = workerHandler<Job>(module.path, { runtime, size: 1 });
      const channel = workers.manager().channel("jobs", {
        timeout: 100,
        handler: (data: Job, { id, attempt, progress, signal }) =>
          inner(data, { id, attempt, progress, signal }),
      });
      const task = channel.enqueue(echo(1));
      await module.loading();
      clock.tick(5000);
      module.open();
      expect(await task).to.equal(1);
    });

    it("outlives the timeout of a wrapper that passes on a signal of its own", async () => {
      const module = slowModule(workers);
      const inner = workerHandler<Job>(module.path, { runtime, size: 1 });
      const channel = workers.manager().channel("jobs", {
        timeout: 100,
        handler: (data: Job, { id, attempt, progress, signal }) =>
          inner(data, { id, attempt, progress, signal: AbortSignal.any([signal]) }),
      });
      workers.manager().channel("closes the workers", { handler: inner });
      const first = channel.enqueue(echo(1));
      const worker = await module.loading();
      clock.tick(100);
      expect(await reasonOf(first)).to.be.instanceOf(TimeoutError);
      module.open();
      expect(await channel.enqueue({ job: "identity" })).to.equal(worker);
    });

    it("is still held to its limit after its task has gone, with a warning", async () => {
      const { module, channel } = setUp({}, {}, "hangs");
      const { id } = channel.push(echo(1));
      await module.loading();
      channel.cancel(id);
      await channel.onIdle();
      const write = sinon.stub(process.stderr, "write").returns(true);
      clock.tick(60_000);
      const [warning] = await once(process, "warning").finally(() => write.restore());
      expect(warning).to.include(OVERDUE);
      module.open();
      expect(await channel.enqueue(echo(2))).to.equal(2);
    });

    it("is waited for by a graceful close", async () => {
      const { module, channel } = setUp();
      const task = channel.enqueue(echo(1));
      const worker = await module.loading();
      const closed = channel.close();
      clock.tick(5000);
      module.open();
      expect([await task, (await closed).unfinished, isAlive(worker)]).to.eql([1, [], false]);
    });

    it("is gone when a close with a timeout resolves, and leaves no timer", async () => {
      const { module, channel } = setUp({ concurrency: 2 }, {}, "blocks");
      [1, 2].forEach((value) => channel.push(echo(value)));
      const worker = await module.loading();
      const closed = channel.close({ timeout: 10 });
      clock.tick(10);
      expect((await closed).unfinished).to.have.length(2);
      expect(isAlive(worker)).to.equal(false);
      await settle();
      expect(clock.countTimers()).to.equal(0);
    });

    for (const [how, code] of [
      ["throws", "ERR_QUEUE_WORKER_MODULE"],
      ["exits", "ERR_QUEUE_WORKER_LOST"],
    ] as const) {
      it(`is replaced if its module ${how}, so that a passing fault passes`, async () => {
        const { module, channel } = setUp({}, {}, how);
        const task = channel.enqueue(echo(1));
        expect(await reasonOf(task)).to.include({ code, channel: "jobs", taskId: task.id });
        module.open();
        expect(await channel.enqueue(echo(2))).to.equal(2);
        expect(module.loaders()).to.have.length(2);
      });
    }
  });
}

describeWithRedis("a worker that is loading for a channel on Redis", () => {
  const cluster = useCluster();
  const workers = useWorkers("thread");

  it("uses up no timeout, which then still stops a busy loop", async () => {
    const module = slowModule(workers);
    const manager = cluster.manager();
    const handler = workerHandler(module.path, { size: 1 });
    const jobs = manager.channel("jobs", { handler, timeout: 50 });
    const runaway = reasonOf(jobs.enqueue({ job: "spin" }));
    const worker = await module.loading();
    // Redis follows no fake clock. A longer timeout that began later shows that this one is past.
    const clock = manager.channel("clock", {
      handler: (_, context) => untilAborted(context),
      timeout: 100,
    });
    expect(await reasonOf(clock.enqueue(null))).to.be.instanceOf(TimeoutError);
    expect(await Promise.race([runaway, settle()])).to.equal(undefined);
    module.open();
    expect(await runaway).to.be.instanceOf(TimeoutError);
    expect(module.loaders()).to.eql([worker]);
  });

  it("fails its task at loadTimeout", async () => {
    const handler = workerHandler(slowModule(workers, "hangs").path, { loadTimeout: 50 });
    const error = await reasonOf(cluster.channel({ handler, timeout: 40 }).enqueue(echo(1)));
    expect(error).to.include({ ...OVERDUE, channel: "jobs" });
  });

  it("is gone when a close with a timeout resolves", async () => {
    const module = slowModule(workers, "blocks");
    const jobs = cluster.channel({ handler: workerHandler(module.path) });
    await jobs.push(echo(1));
    const worker = await module.loading();
    await jobs.close({ timeout: 0 });
    expect(isAlive(worker)).to.equal(false);
  });
});

describe("loadTimeout", () => {
  const workers = useWorkers("thread");

  it("is above 0", () => {
    for (const loadTimeout of [0, -1, NaN, "1" as never]) {
      expect(() => workerHandler(JOBS, { loadTimeout })).to.throw(ConfigError, '"loadTimeout"');
    }
  });

  it("is not used up by a fake clock", async () => {
    const clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
    try {
      const module = slowModule(workers);
      const task = workers
        .manager()
        .channel("jobs", { handler: workerHandler(module.path) })
        .enqueue(echo(1));
      await module.loading();
      clock.tick(600_000);
      module.open();
      expect(await task).to.equal(1);
    } finally {
      clock.restore();
    }
  });

  it("names a data: URL by its beginning", async () => {
    const url = `data:text/javascript,await new Promise(() => {}); // ${"x".repeat(5000)}`;
    const handler = workerHandler(url, { loadTimeout: 1 });
    const { message } = await reasonOf(workers.manager().channel("jobs", { handler }).enqueue(1));
    expect(message).to.include("data:text/javascript,await").and.have.length.below(300);
  });
});
