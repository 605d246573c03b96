import { expect } from "chai";
import { CancelledError, ChannelClosedError, ConfigError, TimeoutError } from "channelq";
import { echo, fail, gate, next, reasonOf, until, untilAborted } from "../support/index.js";

const TASK_EVENTS = "queue run progress timeout retry success failure cancel done".split(" ");

function record(emitter) {
  const seen: string[] = [];
  for (const event of TASK_EVENTS) emitter.on(event, () => seen.push(event));
  return () => seen.join(" ");
}

export function outcomes(open) {
  describe("outcomes and events", () => {
    it("resolves with the result", async () => {
      const channel = await open("jobs", { handler: echo });
      for (const value of [undefined, null, 0, "", false, [], {}, { a: [1.5e300, "\ud800"] }]) {
        expect(await channel.enqueue(value)).to.deep.equal(value);
      }
    });

    it("rejects with what was thrown", async () => {
      const error = Object.assign(new TypeError("bad", { cause: new Error("root") }), {
        code: "E",
      });
      const channel = await open("jobs", { handler: (data) => Promise.reject(data ?? error) });
      const thrown = await reasonOf(channel.enqueue(null));
      expect(thrown).to.be.instanceOf(TypeError).and.include({ message: "bad", code: "E" });
      expect(thrown.stack).to.equal(error.stack);
      expect(thrown.cause).to.include({ message: "root" });
      expect(await reasonOf(channel.enqueue({ status: 500 }))).to.deep.equal({ status: 500 });
    });

    it("tells a task's story in events, and keeps its view current", async () => {
      const channel = await open("jobs", {
        retry: { attempts: 2, backoff: 0 },
        handler(data, { attempt, progress }) {
          progress(attempt / 2);
          return attempt === 1 ? fail() : data * 2;
        },
      });
      const story = record(channel.manager);
      const idle = Promise.all([next(channel, "empty"), next(channel, "idle")]);
      const task = await channel.push(21, { id: "x", name: "n", meta: [1], group: "g" });
      await until(() => story().endsWith("done"));
      expect(story()).to.equal("queue run progress retry run progress success done");
      expect(task.toJSON()).to.deep.equal({
        ...{ id: "x", channel: "jobs", state: "succeeded", data: 21, name: "n", meta: [1] },
        ...{ priority: 0, group: "g", attempt: 2, progress: 1, result: 42 },
        ...{ error: undefined, parentId: undefined },
      });
      expect(await idle).to.deep.equal([channel, channel]);
      const counts = { waiting: 0, running: 0, succeeded: 1, failed: 0, cancelled: 0 };
      const stats = { ...counts, suspended: 0, duplicates: 0, retries: 1 };
      expect(await channel.manager.stats()).to.deep.equal({ ...stats, channels: { jobs: stats } });
    });

    it("retries what `when` picks, as often as the task says", async () => {
      const channel = await open("jobs", {
        retry: { attempts: 2, backoff: () => 1, when: ({ message }) => message !== "fatal 1" },
        handler: (data, { attempt }) => fail(`${data} ${attempt}`),
      });
      const last = (...args) => reasonOf(channel.enqueue(...args)).then(({ message }) => message);
      expect(await last("fatal")).to.equal("fatal 1");
      expect(await last("flaky")).to.equal("flaky 2");
      expect(await last("flaky", { retry: { attempts: 4 } })).to.equal("flaky 4");
    });

    it("times an attempt out, and retries it", async () => {
      const handler = (_, context) => untilAborted(context);
      const channel = await open("jobs", { timeout: 10, handler });
      const story = record(channel);
      const error = await reasonOf(channel.enqueue(1, { retry: { attempts: 2, backoff: 0 } }));
      expect(error).to.be.instanceOf(TimeoutError).and.include({ phase: "run", timeout: 10 });
      expect(story()).to.equal("queue run timeout retry run timeout failure done");
    });

    it("abandons a function that ignores its timeout", async () => {
      const handler = (hangs) => (hangs ? new Promise(() => {}) : "next");
      const channel = await open("jobs", { abortGrace: 10, handler });
      const abandoned = next(channel.worker, "abandon");
      const hanging = channel.enqueue(true, { timeout: 10 });
      const failed = reasonOf(hanging);
      expect(await channel.enqueue(false)).to.equal("next");
      expect(await failed).to.be.instanceOf(TimeoutError);
      expect(await abandoned).to.include({ id: hanging.id });
    });

    it("fails a task that waits too long", async () => {
      const channel = await open("jobs", { paused: true, waitTimeout: 20, handler: echo });
      const story = record(channel);
      const patient = channel.enqueue(1, { waitTimeout: Infinity });
      const error = await reasonOf(channel.enqueue(2));
      expect(error).to.be.instanceOf(TimeoutError).and.include({ phase: "wait", timeout: 20 });
      expect(story()).to.equal("queue queue timeout failure done");
      await channel.resume();
      expect(await patient).to.equal(1);
    });

    it("cancels a waiting task by id, once", async () => {
      const channel = await open("jobs", { paused: true, handler: echo });
      const story = record(channel);
      const waiting = channel.enqueue(1);
      expect(await channel.manager.cancel(waiting.id, "no need")).to.equal(true);
      expect(await reasonOf(waiting))
        .to.be.instanceOf(CancelledError)
        .and.include({ cause: "no need" });
      expect(await channel.cancel(waiting.id)).to.equal(false);
      expect(await channel.cancel("nobody")).to.equal(false);
      expect(await channel.explain(waiting.id)).to.equal(undefined);
      expect(story()).to.equal("queue cancel done");
      expect(await channel.stats()).to.include({ waiting: 0, cancelled: 1 });
    });

    it("aborts a cancelled running task, which keeps its slot and is not retried", async () => {
      const [started, aborted, release] = [gate(), gate(), gate()];
      const channel = await open("jobs", {
        retry: { attempts: 5, backoff: 0 },
        async handler(data, context) {
          if (data === "next") return data;
          started.open();
          aborted.open(await reasonOf(untilAborted(context)));
          await release.opened;
          fail();
        },
      });
      const [running, following] = [channel.enqueue("slow"), channel.enqueue("next")];
      await started.opened;
      expect(await channel.cancel(running.id, "stop")).to.equal(true);
      expect(await reasonOf(running)).to.be.instanceOf(CancelledError);
      expect(await aborted.opened)
        .to.be.instanceOf(CancelledError)
        .and.include({ cause: "stop" });
      expect(await channel.stats()).to.include({ running: 1, waiting: 1 });
      release.open();
      await following;
      expect(await channel.stats()).to.include({ running: 0, cancelled: 1, retries: 0 });
    });

    it("cancels a task during its backoff, and goes on", async () => {
      const retry = { attempts: 2, backoff: 60_000 };
      const channel = await open("jobs", { retry, handler: (data) => data ?? fail() });
      const [task] = await Promise.all([channel.push(null), next(channel, "retry")]);
      const following = channel.enqueue("next");
      expect(await task.cancel()).to.equal(true);
      expect(await following).to.equal("next");
    });

    it("gives a listener's error to `error`, and goes on", async () => {
      const channel = await open("jobs", { handler: echo });
      channel.on("success", () => fail("in a listener"));
      const heard = next(channel.manager, "error");
      expect(await channel.enqueue(1)).to.equal(1);
      expect(await heard).to.include({ message: "in a listener" });
    });

    it("throws a ConfigError at the call", async () => {
      const channel = await open("jobs", { handler: echo });
      expect(() => channel.enqueue(1, { prority: 1 })).to.throw(ConfigError, '"priority"?');
      expect(() => channel.push(1, { unique: "a", stack: "b" })).to.throw(ConfigError, '"stack"');
      expect(() => channel.configure({ concurrency: 0 })).to.throw(ConfigError, '"concurrency"');
      expect(() => channel.manager.channel("jobs", { timeout: 5 })).to.throw(ConfigError);
      expect(channel.manager.channel("jobs")).to.equal(channel);
    });

    it("lets a running task finish at close, and refuses new ones", async () => {
      const [started, release] = [gate(), gate()];
      const handler = () => (started.open(), release.opened);
      const channel = await open("jobs", { handler });
      const running = channel.enqueue(1);
      await started.opened;
      const closed = Promise.all([channel.worker.close(), next(channel.worker, "close")]);
      expect(channel.worker.isClosed).to.equal(true);
      expect(await reasonOf(channel.worker.enqueue(2))).to.be.instanceOf(ChannelClosedError);
      release.open("done");
      expect(await running).to.equal("done");
      expect(await closed).to.deep.equal([{ unfinished: [] }, channel.worker]);
    });

    it("says when none is running, whatever waits", async () => {
      const release = gate();
      const channel = await open("jobs", { handler: () => release.opened });
      await channel.onNoneRunning();
      const running = next(channel, "run");
      const [first] = await Promise.all([channel.push(1), channel.push(2)]);
      await running;
      await channel.pause();
      // Its function still has the slot.
      await first.cancel();
      let resolved = 0;
      const waits = [channel, channel.manager].map((each) =>
        each.onNoneRunning().then(() => resolved++),
      );
      expect([await channel.running, resolved]).to.eql([1, 0]);
      release.open();
      await Promise.all(waits);
      expect(await channel.stats()).to.include({ running: 0, waiting: 1 });
    });
  });

  describe("a function that outlasts its timeout", () => {
    for (const [what, options, taskOptions] of [
      ["channel", {}, {}],
      ["group", { concurrency: 2, groupConcurrency: 1 }, { group: "g" }],
      ["key", { concurrency: 2 }, { stack: "k" }],
    ]) {
      it(`keeps the next task of a serial ${what} waiting, and causes a warning`, async () => {
        const [release, started] = [gate(), []];
        const handler = (data) => (started.push(data), release.opened);
        const channel = await open("jobs", { ...options, handler });
        const warned = next(channel.worker, "error");
        await reasonOf(channel.enqueue(1, { ...taskOptions, timeout: 1, name: "slow" }));
        const second = channel.enqueue(2, taskOptions);
        expect(await warned).to.include({ code: "ERR_QUEUE_STUCK", taskName: "slow" });
        expect(started).to.eql([1]);
        release.open();
        await second;
      });
    }
  });
}
