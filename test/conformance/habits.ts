import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { callbackHandler, ConfigError, TimeoutError } from "channelq";
import { echo, fail, next, until, untilAborted } from "../redis/support.js";
import { gate, reasonOf } from "../support/index.js";

export function habits(open) {
  describe("habits from other libraries", () => {
    it("takes a number or a BigInt for its decimal string", async () => {
      const channel = await open("jobs", { handler: echo, paused: true });
      const task = await channel.push("a", { id: 7, group: 1.5, unique: 10n ** 21n });
      expect(task).to.include({ id: "7", group: "1.5", unique: `1${"0".repeat(21)}` });
      expect((await channel.push("b", { unique: 1e21 })).id).to.equal("7");
      const stacked = await channel.push("c", { stack: -0 });
      expect((await channel.push("d", { stack: "0" })).id).to.equal(stacked.id);
      for (const owner of [channel, channel.manager]) {
        expect((await owner.get(7n)).data).to.equal("a");
        expect((await owner.explain(7)).reason).to.equal("paused");
      }
      expect(await channel.setPriority(7, "low")).to.equal(true);
      expect((await channel.get("7")).priority).to.equal(-1);
      expect(await channel.manager.cancel(7)).to.equal(true);
    });

    it("takes a number for `retry`, and null for no signal", async () => {
      const channel = await open("jobs", { retry: 2, handler: (_, { attempt }) => fail(attempt) });
      expect((await reasonOf(channel.enqueue(1, { signal: null }))).message).to.equal("2");
      expect((await reasonOf(channel.enqueue(1, { retry: 1 }))).message).to.equal("1");
    });

    it("gives the context the task's name, group and meta", async () => {
      const handler = (_, { name, group, meta }) => ({ name, group, meta });
      const options = { name: "n", group: "g", meta: { user: 1 } };
      expect(await (await open("jobs", { handler })).enqueue(1, options)).to.deep.equal(options);
    });

    it("shows enough of a task to add it again", async () => {
      const channel = await open("jobs", { handler: echo });
      const dueAt = Date.now() + 3_600_000;
      const dated = await channel.push(1, { unique: "u", cost: 2, delay: new Date(dueAt) });
      const saved = JSON.parse(JSON.stringify(await channel.worker.get(dated.id)));
      expect(saved).to.include({ unique: "u", cost: 2, dueAt });
      const timed = await channel.push(2, { stack: "s", delay: 3_600_000 });
      expect(timed).to.include({ stack: "s", unique: undefined, cost: 1 });
      expect(timed.toJSON().dueAt).to.be.within(dueAt - 1000, Date.now() + 3_601_000);
      expect((await channel.push(3)).dueAt).to.equal(undefined);
    });

    it("has a frozen copy of the options in force, which it takes back", async () => {
      const rate = { limit: 5, interval: 10 };
      const channel = await open("jobs", { handler: echo, concurrency: 3, retry: 2, rate });
      const { worker } = channel;
      const before = worker.options;
      expect(before).to.deep.include({ concurrency: 3, retry: { attempts: 2 }, rate });
      expect(before).to.include({ timeout: Infinity, paused: false, handler: echo });
      for (const part of [before, before.retry, before.rate]) expect(part).to.be.frozen;
      await worker.configure({ concurrency: 4, rate: [rate, rate] });
      await worker.pause();
      expect(worker.options).to.deep.include({ concurrency: 4, rate: [rate, rate], paused: true });
      await until(() => channel.options.concurrency === 4);
      await worker.configure(before);
      expect(worker.options).to.deep.equal(before);
    });

    it("lets a wrapper put its own values in the context", async () => {
      const handler = (_, context) =>
        Object.assign(context, { meta: 1, name: 2 }).meta + context.name;
      const channel = await open("jobs", { handler });
      expect(await channel.enqueue(0, { meta: 5 })).to.equal(3);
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

  describe("answers that can't be used as they are", () => {
    const errorsOf = (channel) => {
      const errors = [];
      channel.worker.on("error", (error) => errors.push(error));
      return errors;
    };

    it("doesn't retry on a promise from `when`, and says why", async () => {
      const retry = { attempts: 5, backoff: 0, when: async () => fail("unheard") };
      const channel = await open("jobs", { retry, handler: (_, { attempt }) => fail(attempt) });
      const errors = errorsOf(channel);
      expect((await reasonOf(channel.enqueue(1, { id: "a" }))).message).to.equal("1");
      expect(errors).to.have.length(1);
      expect(errors[0]).to.be.instanceOf(ConfigError).and.include({ channel: "jobs", taskId: "a" });
      expect(errors[0].message).to.include('"retry.when"').and.include("promise");
    });

    it("retries whatever `backoff` answers, and warns only of a wrong type", async () => {
      const answers = [-5, NaN, undefined, null, Infinity, "5", Promise.resolve(1e9)];
      const channel = await open("jobs", {
        concurrency: answers.length,
        retry: { attempts: 2, backoff: (_, { message }) => answers[message] },
        handler: (index, { attempt }) => (attempt === 1 ? fail(index) : index),
      });
      const errors = errorsOf(channel);
      expect(await channel.all(answers.keys())).to.eql([...answers.keys()]);
      expect(errors.map(({ message }) => /got ('5'|a promise)/.exec(message)[1])).to.have.members([
        "'5'",
        "a promise",
      ]);
    });

    it("clears nothing on a promise from `filter`", async () => {
      const channel = await open("jobs", { handler: echo, paused: true });
      await channel.push(1);
      const error = await reasonOf((async () => channel.clear(async () => false))());
      expect(error).to.be.instanceOf(ConfigError);
      expect(await channel.size).to.equal(1);
    });

    it("awaits a pipe's `filter` and `map`", async () => {
      const got = [];
      const source = await open("source", { handler: echo });
      const target = await open("target", { handler: (data) => void got.push(data) });
      const errors = errorsOf(source);
      source.worker.pipe(target.worker, {
        filter: async (n) => n % 2 === 1,
        map: async (n) => (n === 3 ? fail("no map") : 10 * n),
      });
      await source.all([1, 2, 3, 4, 5]);
      await source.manager.onIdle();
      expect([got, errors.map(({ message }) => message)]).to.eql([[10, 50], ["no map"]]);
    });

    it("reports an error that comes after the callback's first call", async () => {
      const late = new Error("disk full");
      const handler = callbackHandler((_, done) => {
        done(null, "saved");
        done(late);
      });
      const channel = await open("jobs", { handler });
      const errors = errorsOf(channel);
      expect([await channel.enqueue(1), errors]).to.eql(["saved", [late]]);
    });
  });

  describe("the library's errors", () => {
    const fields = { channel: "billing", taskId: "42", taskName: "charge" };
    const options = { id: 42, name: "charge" };

    for (const limits of [{ timeout: 1 }, { waitTimeout: 1, paused: true }]) {
      it(`name the channel and the task at a ${Object.keys(limits)[0]}`, async () => {
        const channel = await open("billing", {
          ...limits,
          handler: (_, ctx) => untilAborted(ctx),
        });
        const error = await reasonOf(channel.enqueue(1, options));
        expect(error).to.be.instanceOf(TimeoutError).and.include(fields);
        for (const text of [error.message, error.stack]) {
          expect(text).to.include('(channel "billing", task "charge", task id "42")');
        }
      });
    }

    it("name each task of one cancellation, to its caller and its function", async () => {
      const signal = gate<AbortSignal>();
      const handler = (_, ctx) => (signal.open(ctx.signal), untilAborted(ctx));
      const channel = await open("billing", { handler });
      const calls = [options, { id: "b" }, { id: "c" }].map((each) =>
        reasonOf(channel.enqueue(1, each)),
      );
      const aborted = reasonOf(untilAborted({ signal: await signal.opened }));
      await channel.clear();
      await channel.cancel(42, runInNewContext('new Error("from another realm")'));
      const errors = await Promise.all(calls);
      expect(errors.map(({ taskId }) => taskId)).to.eql(["42", "b", "c"]);
      for (const error of [errors[0], await aborted]) {
        expect(error).to.include({ ...fields, message: "Cancelled: from another realm" });
      }
    });

    it("name a closed channel", async () => {
      const channel = await open("billing", { handler: echo });
      await channel.close();
      expect(await reasonOf(channel.enqueue(1))).to.include({ channel: "billing" });
    });
  });
}
