import { expect } from "chai";
import { CancelledError, Channel, ChannelClosedError, QueueManager } from "channelq";
import { dataOf, expectRefusal, never, record, timedChannel, watch } from "../support/channels.js";
import { collectGarbage, reasonOf, settle, takes, useFakeClock } from "../support/index.js";

describe("QueueManager", () => {
  const clock = useFakeClock();
  let manager;
  beforeEach(() => (manager = new QueueManager()));

  describe("channels", () => {
    it("makes a channel once, and calls it default unless named", () => {
      expect(manager.has("default")).to.equal(false);
      const channel = manager.channel();
      expect(channel).to.be.instanceOf(Channel).with.property("name", "default");
      expect(manager.channel("default")).to.equal(channel);
      expect(manager.has("default")).to.equal(true);
    });

    it("lists them in the order they were made, whatever their names", () => {
      const names = ["b", "__proto__", "", "constructor", "1"];
      const made = names.map((name) => manager.channel(name));
      expect(manager.channels).to.have.ordered.members(made);
      expect(Object.keys(manager.stats().channels)).to.have.members(names);
    });

    it("lays a channel's options over the defaults", async () => {
      manager = new QueueManager({ defaults: { concurrency: 3, history: 1 } });
      const channels = [manager.channel("a"), manager.channel("b", { concurrency: 2 })];
      for (const channel of channels) for (let n = 0; n < 5; n++) channel.push(never);
      await settle();
      expect(channels.map(({ running }) => running)).to.eql([3, 2]);
    });

    it("accepts a repeat of the first options or the current ones", () => {
      const channel = manager.channel("a", { concurrency: 2 });
      channel.configure({ concurrency: 5 });
      for (const options of [{ concurrency: 2 }, { concurrency: 5 }, { order: "fifo" }, {}]) {
        expect(manager.channel("a", options)).to.equal(channel);
      }
    });

    it("says in words that a handler is another, or has come too late", () => {
      manager.channel("with", { handler: () => 1 });
      manager.channel("without");
      const open = (name) => () => manager.channel(name, { handler: () => 1 });
      expectRefusal(open("with"), 'Channel "with" already has another "handler"');
      expectRefusal(open("without"), 'already exists without a "handler"');
    });

    it("refuses options that differ from an existing channel's", () => {
      manager.channel("a", { concurrency: 2, handler: String });
      expectRefusal(() => manager.channel("a", { concurrency: 3 }), "concurrency", "2", "got 3");
      expectRefusal(() => manager.channel("a", { handler: Number }), "handler", '"a"');
    });

    it("makes no channel from a refused call", () => {
      expectRefusal(() => manager.channel("a", { concurrency: 0 }), "concurrency");
      expect(manager.channels).to.eql([]);
    });

    it("is the only way to make a channel", () => {
      expectRefusal(() => new Channel("mine"), "QueueManager.channel");
    });
  });

  describe("remove", () => {
    it("closes the channel, and only then forgets it", async () => {
      const { channel } = timedChannel({ history: 1 }, manager);
      const task = channel.push("a");
      const removal = watch(manager.remove("work"));
      await clock.tick(9);
      expect([channel.isClosed, manager.has("work")]).to.eql([true, true]);
      await clock.tick(1);
      expect(removal.value).to.eql({ unfinished: [] });
      expect([task.state, manager.has("work")]).to.eql(["succeeded", false]);
      expect(manager.get(task.id)).to.equal(undefined);
      expect(manager.channel("work", { concurrency: 9 }).isClosed).to.equal(false);
    });

    it("takes the options of close", async () => {
      timedChannel({}, manager).channel.push("a");
      const { unfinished } = await manager.remove("work", { drain: false });
      expect(dataOf(unfinished)).to.eql(["a"]);
    });

    it("does nothing for an unknown name", async () => {
      expect(await manager.remove("nobody")).to.eql({ unfinished: [] });
    });

    it("doesn't let a second call forget the name's next owner", async () => {
      manager.channel("a");
      const successor = manager.remove("a").then(() => manager.channel("a"));
      await manager.remove("a");
      expect(manager.channels).to.have.members([await successor]);
    });

    it("lets the channel be collected, although it piped into one that stays", async () => {
      const reference = new WeakRef(manager.channel("a", { history: 5 }));
      reference.deref().pipe(manager.channel("b", { handler: String }));
      await reference.deref().enqueue(() => 1);
      await manager.remove("a");
      await collectGarbage();
      expect(reference.deref()).to.equal(undefined);
    });
  });

  it("finds and cancels a task of any channel", async () => {
    manager.channel("a").push(never);
    const promise = manager.channel("b").enqueue(never);
    expect(manager.get(promise.id).channel).to.equal("b");
    expect(manager.cancel(promise.id, "enough")).to.equal(true);
    expect(await reasonOf(promise))
      .to.be.instanceOf(CancelledError)
      .with.property("cause", "enough");
    expect(manager.get(promise.id)).to.equal(undefined);
    expect([manager.cancel(promise.id), manager.cancel("unknown")]).to.eql([false, false]);
  });

  it("pauses and resumes all channels, those made meanwhile too", async () => {
    const early = manager.channel("early");
    manager.pause();
    const tasks = [early, manager.channel("late")].map((channel) => channel.push(() => 1));
    await clock.tick(1000);
    expect(tasks.map(({ state }) => state)).to.eql(["waiting", "waiting"]);
    manager.resume();
    await settle();
    expect(tasks.map(({ state }) => state)).to.eql(["succeeded", "succeeded"]);
    expect(manager.channel("later").isPaused).to.equal(false);
  });

  it("adds up its channels' figures", async () => {
    const [a, b] = [manager.channel("a"), manager.channel("b")];
    await a.enqueue(() => 1);
    await reasonOf(b.enqueue(() => Promise.reject(new Error("no"))));
    for (const channel of [a, b]) {
      for (const unique of ["x", "x", "y"]) channel.push(never, { unique });
      channel.push(never).cancel();
    }
    await settle();
    const { channels, ...totals } = manager.stats();
    const outcomes = { succeeded: 1, failed: 1, cancelled: 2 };
    expect(totals).to.eql({
      waiting: 2,
      running: 2,
      suspended: 0,
      ...outcomes,
      duplicates: 2,
      retries: 0,
    });
    expect(channels).to.eql({ a: a.stats(), b: b.stats() });
  });

  describe("onIdle", () => {
    it("resolves at once when nothing is live", async () => {
      const idle = watch(manager.onIdle());
      await Promise.resolve();
      expect(idle.state).to.equal("resolved");
    });

    const hops = {
      pipe: (from, to) => from.pipe(to),
      "success listener": (from, to) => from.on("success", () => to.push("b")),
      "idle listener": (from, to) => from.on("idle", () => to.push("b")),
      "follow-up": (from) => from.push(({ followUp }) => followUp("b", { channel: "work" })),
    };
    for (const [kind, connect] of Object.entries(hops)) {
      it(`doesn't resolve between the hops of a ${kind}`, async () => {
        const first = manager.channel("first");
        connect(first, timedChannel({}, manager).channel);
        if (first.isIdle) first.push(() => "b");
        const idle = watch(manager.onIdle());
        await clock.tick(9);
        expect(idle.state).to.equal("pending");
        await clock.tick(1);
        expect(idle.state).to.equal("resolved");
      });
    }
  });

  describe("close", () => {
    it("keeps an idle channel open for the follow-ups of a busy one", async () => {
      const { channel, starts } = timedChannel({}, manager);
      const log = record(manager, ["close"]);
      manager.channel("busy").push(async ({ followUp }) => {
        await takes(50);
        followUp("late", { channel: "work" });
      });
      const closing = watch(manager.close());
      expect(() => channel.push("new")).to.throw(ChannelClosedError);
      await clock.tick(60);
      expect(starts).to.eql(["late@50"]);
      expect(closing.value).to.eql({ unfinished: [] });
      expect(log).to.have.members(["close work", "close busy"]);
    });

    it("lists each unfinished task once, in arrival order across channels", async () => {
      const { channel } = timedChannel({}, manager);
      const first = channel.push("a:500");
      const parent = manager.channel("other").push(({ followUp }) => {
        followUp("child", { channel: "work" });
        return never();
      });
      const third = channel.push("b");
      const closing = watch(manager.close({ timeout: 100 }));
      await clock.tick(100);
      expect(dataOf(closing.value.unfinished)).to.eql([
        first.data,
        parent.data,
        third.data,
        "child",
      ]);
    });

    it("is idle afterwards, although a function ignores its signal", async () => {
      manager.channel().push(never);
      await settle();
      await manager.close({ timeout: 0 });
      const idle = watch(manager.onIdle());
      await settle();
      expect(idle.state).to.equal("resolved");
    });

    it("gives only closed channels afterwards", async () => {
      await manager.close();
      expect(() => manager.channel("new").push(never)).to.throw(ChannelClosedError);
    });

    for (const options of [{ timeout: 100 }, { drain: false }]) {
      it(`holds a channel made while it closes to ${JSON.stringify(options)}`, async () => {
        manager.channel("first").push(async ({ followUp }) => {
          await takes(10);
          timedChannel({}, manager, "late");
          followUp("slow:10000", { channel: "late" });
        });
        await settle();
        const closing = watch(manager.close(options));
        await clock.tick(100);
        expect(dataOf(closing.value?.unfinished ?? [])).to.eql(["slow:10000"]);
      });
    }

    it("is what disposal does", async () => {
      const task = manager.channel().push(() => 1);
      await manager[Symbol.asyncDispose]();
      expect([task.state, manager.channel().isClosed]).to.eql(["succeeded", true]);
    });
  });

  describe("with a default retry", () => {
    const when = () => false;
    const open = () => new QueueManager({ defaults: { retry: { attempts: 2, when } } });

    it("fills in the fields that a channel's own lacks, also after configure", () => {
      const manager = open();
      const channel = manager.channel("a", { retry: 5 });
      expect(channel.options.retry).to.eql({ attempts: 5, when });
      expect(manager.channel("a", { retry: 5 })).to.equal(channel);
      channel.configure({ retry: { attempts: 3, backoff: 1 } });
      channel.configure({ retry: 4 });
      expect(channel.options.retry).to.eql({ attempts: 4, when });
    });

    it("says so when a look-up differs only by a function that prints the same", () => {
      const manager = open();
      manager.channel("a");
      const retry = { attempts: 2, when: () => false };
      expectRefusal(() => manager.channel("a", { retry }), '"retry"', "another function");
    });
  });
});
