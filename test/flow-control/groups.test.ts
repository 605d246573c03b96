import { inspect } from "node:util";
import { expect } from "chai";
import { ChannelFullError, ConfigError } from "channelq";
import { dataOf, expectRefusal, newChannel, record } from "../channel/support.js";
import { failing, traced, tracedBatches } from "../policy/traced.js";
import { reasonOf, takes, useFakeClock } from "../support/index.js";

const slow = () => takes(10);

describe("limits by plan", () => {
  const clock = useFakeClock();

  it("give each group its own concurrency and rate, and undefined is none", async () => {
    const groupConcurrency = (group) => ({ free: 1, pro: 2 })[group];
    const groupRate = (group) => (group === "free" ? { limit: 1, interval: 25 } : undefined);
    const { pushEach, starts } = traced({ concurrency: 9, groupConcurrency, groupRate }, slow);
    pushEach("ab", { group: "free" });
    pushEach("pqr", { group: "pro" });
    pushEach("xyz", { group: "staff" });
    await clock.tick(100);
    expect(starts.join(" ")).to.equal("a@0 p@0 q@0 x@0 y@0 z@0 r@10 b@25");
  });

  it("are asked at a group's first live task, and again after configure", async () => {
    const asked = [];
    let limit = 1;
    const groupRate = (group) => (asked.push(group), { limit, interval: 1000 });
    const { channel, pushEach, starts } = traced({ concurrency: 9, groupRate });
    pushEach("abc", { group: "g" });
    pushEach("n");
    await clock.tick(50);
    limit = 3;
    channel.configure({});
    await clock.tick(50);
    pushEach("d", { group: "g" });
    await clock.tick(1000);
    expect(asked).to.eql(["g", "g", "g"]);
    expect(starts.join(" ")).to.equal("a@0 n@0 b@50 c@50 d@1000");
  });

  const fault = new Error("no such customer");
  for (const [answer, plan, text] of [
    [
      "a throw",
      () => {
        throw fault;
      },
      "no such customer",
    ],
    ["zero", () => 0, "got 0"],
    ["text", () => "2", "got '2'"],
    ["a promise", async () => 2, "promise"],
  ] as const) {
    for (const key of ["groupConcurrency", "groupRate", "groupCapacity"]) {
      it(`fail one task alone when ${key} gives ${answer}`, async () => {
        const { channel, starts } = traced({
          [key]: (group) => (group === "bad" ? plan() : undefined),
        });
        const log = record(channel, ["queue", "failure", "done"]);
        const failed = reasonOf(channel.enqueue("x", { group: "bad" }));
        expect(log).to.eql(["queue x", "failure x", "done x"]);
        await channel.enqueue("a", { group: "good" });
        expect(await failed).to.be.instanceOf(ConfigError);
        expect((await failed).message)
          .to.include(`"${key}"`)
          .and.include("'bad'")
          .and.include(text);
        expect([starts, channel.stats().failed]).to.eql([["a@0"], 1]);
      });
    }
  }

  it("keep a live group's limit, with a warning, when there is no answer after configure", async () => {
    let limit = 1;
    const { channel, pushEach, starts } = traced(
      { concurrency: 9, groupConcurrency: () => limit },
      slow,
    );
    const errors = [];
    channel.on("error", (error) => errors.push(error));
    pushEach("ab", { group: "g" });
    limit = NaN;
    channel.configure({ timeout: 99 });
    await clock.tick(50);
    expect([starts, errors.length]).to.eql([["a@0", "b@10"], 1]);
  });

  it("apply to live groups when they are turned on, and fail a task that could never start", async () => {
    const { channel, pushEach, starts } = traced({ concurrency: 9 });
    pushEach("ab", { group: "g" });
    channel.configure({ groupRate: () => ({ limit: 1, interval: 30 }) });
    expect(pushEach("c", { group: "g", cost: 2 })[0].error.message).to.include('"cost"');
    await clock.tick(50);
    expect(starts).to.eql(["a@0", "b@30"]);
  });

  it("keep a retry in order in a group that they make serial", async () => {
    const options = {
      concurrency: 9,
      groupConcurrency: () => 1,
      retry: { attempts: 2, backoff: 20 },
    };
    const { pushEach, starts } = traced(options, failing("a", 1));
    pushEach("ab", { group: "g" });
    pushEach("x", { group: "h" });
    await clock.tick(50);
    expect(starts).to.eql(["a@0", "x@0", "a@20", "b@20"]);
  });
});

describe("groupCapacity", () => {
  const clock = useFakeClock();

  it("refuses a full group's newcomer, and no other's", async () => {
    const { channel, pushEach } = traced({ groupCapacity: (group) => group.length });
    pushEach("a", { group: "g" });
    pushEach("bc", { group: "hh" });
    pushEach("def");
    expect(() => pushEach("x", { group: "hh" })).to.throw(
      ChannelFullError,
      /"hh".*groupCapacity is 2/,
    );
    expect(await reasonOf(channel.enqueue("x", { group: "g" }))).to.include({
      code: "ERR_QUEUE_FULL",
    });
    await clock.tick(1);
    expect(await channel.enqueue("y", { group: "g" })).to.equal("y");
  });

  it("drops within the group, and only one task where the channel is full too", () => {
    const { channel, pushEach } = traced({ capacity: 4, overflow: "drop-oldest" });
    pushEach("x", { group: "h" });
    const [a] = pushEach("ab", { group: "g" });
    channel.configure({ groupCapacity: 2 });
    pushEach("y", { group: "h" });
    pushEach("c", { group: "g" });
    expect([dataOf(channel.waiting()).join(""), a.error.cause.code]).to.eql([
      "xbyc",
      "ERR_QUEUE_FULL",
    ]);
    pushEach("n");
    expect(dataOf(channel.waiting()).join("")).to.equal("bycn");
  });

  it("makes map wait for room", async () => {
    const { channel } = traced({ concurrency: 4, groupConcurrency: 1, groupCapacity: 1 });
    const results = [];
    for await (const result of channel.map("abcdef", { group: "g" })) results.push(result);
    expect(results.join("")).to.equal("abcdef");
  });

  it("makes map wait for room that others' tasks have taken", async () => {
    const { channel, pushEach, starts } = traced({ groupCapacity: 1 }, slow);
    channel.group("g").pause({ for: 50 });
    pushEach("x", { group: "g" });
    const first = channel.map("a", { group: "g" }).next();
    await clock.tick(100);
    expect([starts, (await first).done]).to.eql([["x@50", "a@60"], false]);
  });
});

describe("one group of a channel", () => {
  const clock = useFakeClock();

  for (const options of [
    {},
    { order: "lifo" },
    { order: "round-robin" },
    { groupConcurrency: 1 },
  ]) {
    it(`is paused without holding up another, under ${inspect(options)}`, async () => {
      const { channel, pushEach, starts } = traced(options, slow);
      const [a] = pushEach("a", { group: 7 });
      pushEach("b", { group: "other" });
      channel.group(7).pause({ for: 25 });
      channel.group("7").pause({ for: 5 });
      await clock.tick(1);
      expect(channel.explain(a.id)).to.include({ reason: "paused", until: 25 });
      expect([channel.group(7).isPaused, channel.isPaused]).to.eql([true, false]);
      await clock.tick(50);
      expect([starts, channel.group(7).isPaused, clock.timers()]).to.eql([
        ["b@0", "a@25"],
        false,
        0,
      ]);
    });
  }

  it("stays paused without tasks, until it is resumed", async () => {
    const { channel, pushEach, starts } = traced();
    channel.group("g").pause();
    await clock.tick(10);
    pushEach("a", { group: "g" });
    channel.resume();
    await clock.tick(10);
    channel.group("g").resume();
    await clock.tick(1);
    expect(starts).to.eql(["a@20"]);
  });

  it("holds up no other by its in-order retry while it is paused", async () => {
    const run = traced({ retry: { attempts: 2, backoff: 0 } }, (name, context) => {
      if (name === "a" && context.attempt === 1) run.channel.group("g").pause({ for: 30 });
      return failing("a", 1)(name, context);
    });
    run.pushEach("ab", { group: "g" });
    run.pushEach("x", { group: "h" });
    await clock.tick(50);
    expect(run.starts).to.eql(["a@0", "x@0", "a@30", "b@30"]);
  });

  for (const how of ["by hand", "by itself"]) {
    it(`holds the others up by that retry again once its pause has ended ${how}`, async () => {
      const starts = [];
      const channel = newChannel({ retry: { attempts: 2, backoff: () => 100 } });
      const add = (group) =>
        channel.push(
          ({ attempt }) => {
            starts.push(`${group}@${clock.now()}`);
            if (group !== "a" || attempt > 1) return takes(20);
            channel.group("a").pause({ for: how === "by hand" ? undefined : 30 });
            throw new Error("busy");
          },
          { group },
        );
      for (const group of "abbb") add(group);
      await clock.tick(30);
      if (how === "by hand") channel.group("a").resume();
      await clock.tick(200);
      expect(starts.join(" ")).to.equal("a@0 b@0 b@20 a@100 b@120");
    });
  }

  it("is counted, listed by size and cleared", async () => {
    const { channel, pushEach } = traced({ concurrency: 2 }, slow);
    pushEach("ab", { group: "early" });
    pushEach("cd", { group: "late" });
    pushEach("e", { group: "late", delay: 99 });
    pushEach("nopq");
    await clock.tick(1);
    const late = channel.group("late");
    late.pause();
    expect(inspect(late)).to.equal(
      "Group { name: 'late', state: 'paused', waiting: 3, running: 0 }",
    );
    expect(channel.groups()).to.eql([
      { name: "late", waiting: 3, running: 0, isPaused: true },
      { name: "early", waiting: 0, running: 2, isPaused: false },
    ]);
    expect([channel.groups({ limit: 1 }).length, late.clear(), late.size]).to.eql([1, 3, 0]);
    await clock.tick(50);
    expect([channel.groups(), channel.stats().succeeded]).to.eql([[], 6]);
    expectRefusal(() => channel.groups({ limit: 0 }), '"limit"');
    expectRefusal(() => channel.group(undefined), '"name"');
  });

  it("keeps no closing channel waiting while it is paused", async () => {
    const { channel, pushEach, starts } = traced();
    const paused = pushEach("a", { group: "g" });
    pushEach("b", { group: "h" });
    channel.group("g").pause();
    expect([(await channel.close()).unfinished, starts]).to.eql([paused, ["b@0"]]);
  });

  it("is left out of mixed batches while it is paused, and counts a batch once", async () => {
    const { channel, pushEach, starts } = tracedBatches({ size: 9 }, {}, (names) =>
      takes(10, names),
    );
    pushEach("ab", { group: "g" });
    pushEach("cd", { group: "h" });
    pushEach("e", { group: "i" });
    channel.group("g").pause({ for: 20 });
    await clock.tick(1);
    expect(channel.group("h").running).to.equal(1);
    await clock.tick(50);
    expect([starts, channel.groups()]).to.eql([["cde@0", "ab@20"], []]);
  });
});

describe("batches by group", () => {
  const clock = useFakeClock();

  it("fill and fall due apart, and a group that isn't due holds up no other", async () => {
    const { channel, pushEach, starts } = tracedBatches({ size: 2, wait: 30, byGroup: true });
    const [a] = pushEach("a", { group: "g" });
    pushEach("n");
    pushEach("x", { group: "h" });
    await clock.tick(10);
    expect(channel.explain(a.id)).to.include({ reason: "batch", until: 30 });
    pushEach("yz", { group: "h" });
    await clock.tick(50);
    expect(starts).to.eql(["xy@10", "a@30", "n@30", "z@40"]);
  });

  it("keep to the group limits, each as one start", async () => {
    const options = { concurrency: 9, groupConcurrency: 1, groupRate: { limit: 2, interval: 50 } };
    const run = tracedBatches({ size: 2, byGroup: true }, options, (names) => takes(10, names));
    run.pushEach("abcde", { group: "g" });
    run.pushEach("xy", { group: "h" });
    await clock.tick(100);
    expect(run.starts).to.eql(["ab@0", "xy@0", "cd@10", "e@50"]);
    expectRefusal(() => run.channel.configure({ batch: { size: 2 } }), '"batch"', '"byGroup"');
  });

  for (const [verb, act] of Object.entries({
    flush: (channel) => channel.flush(),
    close: (channel) => channel.close(),
    "a change of size": (channel) => channel.configure({ batch: { size: 2, byGroup: true } }),
  })) {
    it(`mix no groups at ${verb}, also when turned on live`, async () => {
      const { channel, starts } = tracedBatches({ size: 9, wait: Infinity });
      for (const name of "axby") channel.push(name, { group: name < "x" ? "g" : "h" });
      channel.configure({ batch: { size: 9, wait: Infinity, byGroup: true } });
      await clock.tick(5);
      act(channel);
      await clock.tick(5);
      expect(starts).to.eql(["ab@5", "xy@5"]);
    });
  }
});
