import { expect } from "chai";
import { TimeoutError } from "channelq";
import { takes, useFakeClock } from "../support/index.js";
import { failing, timesOf, traced } from "./traced.js";

describe("gap", () => {
  const clock = useFakeClock();

  it("starts the first task at once, and rests from each end", async () => {
    const { pushEach, starts } = traced({ gap: 100 }, () => takes(30));
    pushEach("abc");
    await clock.tick(500);
    expect(timesOf(starts)).to.eql([0, 130, 260]);
  });

  it("rests each slot on its own", async () => {
    const { pushEach, starts } = traced({ gap: 100, concurrency: 2 }, (name) =>
      takes(name === "a" ? 10 : 50),
    );
    pushEach("abcd");
    await clock.tick(500);
    expect(timesOf(starts)).to.eql([0, 0, 110, 150]);
  });

  it("holds across an idle spell, for only what is left of it", async () => {
    const { pushEach, starts } = traced({ gap: 100 });
    for (const ms of [60, 500, 0]) {
      pushEach("x");
      await clock.tick(ms);
    }
    expect(timesOf(starts)).to.eql([0, 100, 560]);
  });

  it("overlaps a retry's backoff", async () => {
    const retry = { attempts: 3, backoff: (attempt: number) => (attempt === 1 ? 10 : 300) };
    const { pushEach, starts } = traced({ gap: 100, retry }, failing("a", 2));
    pushEach("ab");
    await clock.tick(500);
    expect(starts).to.eql(["a@0", "a@100", "a@400", "b@500"]);
  });

  it("counts from the return of a cancelled function", async () => {
    const { channel, pushEach, starts } = traced({ gap: 100 }, () => takes(50));
    const first = channel.push("a");
    pushEach("b");
    await clock.tick(10);
    first.cancel();
    await clock.tick(200);
    expect(starts).to.eql(["a@0", "b@150"]);
  });

  it("doesn't come between a task and its subtasks", async () => {
    const { pushEach, starts } = traced({ gap: 100 }, (name, { subtask }) =>
      name === "a" ? Promise.all([subtask("x"), subtask("y")]) : takes(10),
    );
    pushEach("ab");
    await clock.tick(200);
    expect(starts).to.eql(["a@0", "x@0", "y@10", "b@120"]);
  });

  it("can be shortened while a slot rests", async () => {
    const { channel, pushEach, starts } = traced({ gap: 1000 });
    pushEach("ab");
    await clock.tick(10);
    channel.configure({ gap: 50 });
    await clock.tick(50);
    expect(timesOf(starts)).to.eql([0, 50]);
  });
});

describe("delay", () => {
  const clock = useFakeClock();

  it("holds a task, which counts in size, and lets others pass", async () => {
    const { channel, pushEach, starts } = traced();
    const late = channel.push("a", { delay: 100 });
    pushEach("b");
    await clock.tick(99);
    expect([late.state, channel.size, channel.isIdle]).to.eql(["delayed", 1, false]);
    expect([...channel.waiting()]).to.eql([late]);
    await clock.tick(1);
    expect(starts).to.eql(["b@0", "a@100"]);
  });

  it("takes a Date, and starts at once for one in the past", async () => {
    clock.setWallClock(5000);
    const { pushEach, starts } = traced();
    pushEach("a", { delay: new Date(5250) });
    pushEach("b", { delay: new Date(1000) });
    await clock.tick(300);
    expect(starts).to.eql(["b@0", "a@250"]);
  });

  it("gives a task that comes due its place by arrival", async () => {
    const { pushEach, starts } = traced({}, () => takes(100));
    pushEach("ab");
    pushEach("c", { delay: 150 });
    pushEach("d");
    await clock.tick(400);
    expect(starts).to.eql(["a@0", "b@100", "c@200", "d@300"]);
  });

  it("isn't cut short by a higher priority, a resume or a close", async () => {
    const { channel, starts } = traced({ paused: true });
    channel.setPriority(channel.push("a", { delay: 100 }).id, "high");
    channel.resume();
    const closing = channel.close();
    await clock.tick(100);
    expect(starts).to.eql(["a@100"]);
    expect(await closing).to.eql({ unfinished: [] });
  });

  it("comes before waitTimeout starts to count", async () => {
    const { channel } = traced({ paused: true, waitTimeout: 50 });
    const task = channel.push("a", { delay: 100 });
    await clock.tick(149);
    expect(task.state).to.equal("waiting");
    await clock.tick(1);
    expect(task.error).to.be.instanceOf(TimeoutError);
  });

  it("keeps any number of tasks behind one timer", async () => {
    const { channel, starts } = traced();
    for (let delay = 100; delay > 0; delay--) channel.push("x", { delay });
    await clock.tick(0);
    expect(clock.timers()).to.equal(1);
    await clock.tick(100);
    expect(timesOf(starts)).to.eql(Array.from({ length: 100 }, (_, index) => index + 1));
  });
});

describe("tick", () => {
  const clock = useFakeClock();

  it("starts the tasks that are due in one slot together, without drift", async () => {
    const { pushEach, starts } = traced({ tick: 100, concurrency: Infinity }, () => takes(33));
    await clock.tick(10);
    pushEach("a");
    pushEach("b", { delay: 85 });
    pushEach("c", { delay: 95 });
    pushEach("d", { delay: 99_950 });
    await clock.tick(100_000);
    expect(starts).to.eql(["a@100", "b@100", "c@200", "d@100000"]);
  });

  it("sorts a slot by priority", async () => {
    const { pushEach, starts } = traced({ tick: 100 });
    pushEach("a", { delay: 10 });
    pushEach("b", { delay: 90, priority: "high" });
    await clock.tick(100);
    expect(starts).to.eql(["b@100", "a@100"]);
  });

  it("aligns a retry and a debounce", async () => {
    const retry = { attempts: 2, backoff: 10 };
    const { pushEach, starts } = traced({ tick: 100, retry }, failing("a", 1));
    pushEach("a", { stack: "key", debounce: 30 });
    await clock.tick(300);
    expect(starts).to.eql(["a@100", "a@200"]);
  });

  it("doesn't align again a start that had to wait for a slot", async () => {
    const { pushEach, starts } = traced({ tick: 100 }, () => takes(30));
    pushEach("ab", { delay: 1 });
    await clock.tick(200);
    expect(starts).to.eql(["a@100", "b@130"]);
  });
});

describe("debounce", () => {
  const clock = useFakeClock();
  const debounced = { stack: "key", debounce: 100 };

  it("runs the newest input after quiet, and gives every caller its result", async () => {
    const { channel, starts } = traced();
    const first = channel.enqueue("a", debounced);
    await clock.tick(99);
    const second = channel.enqueue("b", debounced);
    await clock.tick(100);
    expect(starts).to.eql(["b@199"]);
    expect(await Promise.all([first, second])).to.eql(["b", "b"]);
  });

  it("runs at maxWait under calls that never stop, and then counts afresh", async () => {
    const { pushEach, starts } = traced();
    for (const name of "abcdefgh") {
      pushEach(name, { ...debounced, maxWait: 200 });
      await clock.tick(60);
    }
    expect(starts).to.eql(["d@200", "h@440"]);
  });

  it("keeps the first call's maxWait when a later call has none", async () => {
    const { pushEach, starts } = traced();
    pushEach("a", { ...debounced, maxWait: 120 });
    await clock.tick(90);
    pushEach("b", debounced);
    await clock.tick(100);
    expect(starts).to.eql(["b@120"]);
  });

  it("keeps keys apart, and never shortens a delay", async () => {
    const { pushEach, starts } = traced();
    pushEach("a", { stack: "other", debounce: 100, delay: 300 });
    pushEach("b", debounced);
    await clock.tick(50);
    pushEach("c", { stack: "other", debounce: 100 });
    await clock.tick(300);
    expect(starts).to.eql(["b@100", "c@300"]);
  });

  it("waits for a run of its key, retries included, on a parallel channel", async () => {
    const options = { concurrency: 4, retry: { attempts: 2, backoff: 500 } };
    const { pushEach, starts } = traced(options, failing("a", 1));
    pushEach("a", debounced);
    await clock.tick(150);
    pushEach("b", debounced);
    await clock.tick(500);
    expect(starts).to.eql(["a@100", "a@600", "b@600"]);
  });

  it("puts off a task that was ready but had no slot", async () => {
    const { pushEach, starts } = traced({}, () => takes(200));
    pushEach("x");
    pushEach("a", debounced);
    await clock.tick(150);
    pushEach("b", debounced);
    await clock.tick(100);
    expect(starts).to.eql(["x@0", "b@250"]);
  });
});

describe("throttle", () => {
  const clock = useFakeClock();
  const throttled = { unique: "key", throttle: 100 };

  it("holds the key and its result from the start, not from the call or the end", async () => {
    const { channel, starts } = traced({}, (name) => takes(30, name));
    const first = channel.enqueue("a", { ...throttled, delay: 50 });
    await clock.tick(149);
    const held = channel.enqueue("b", throttled);
    await clock.tick(1);
    channel.push("c", throttled);
    await clock.tick(30);
    expect([held.id, await held]).to.eql([first.id, "a"]);
    expect(starts).to.eql(["a@50", "c@150"]);
  });

  it("holds the key for as long as a slower task runs", async () => {
    const { channel } = traced({ concurrency: 2 }, () => takes(500));
    const first = channel.push("a", throttled);
    await clock.tick(400);
    expect(channel.push("b", throttled)).to.equal(first);
  });

  it("holds a failure, counted from the first attempt", async () => {
    const { pushEach, starts } = traced({ retry: { attempts: 2, backoff: 60 } }, failing("a"));
    pushEach("a", throttled);
    await clock.tick(99);
    expect(pushEach("b", throttled)[0]?.state).to.equal("failed");
    await clock.tick(1);
    pushEach("c", throttled);
    await clock.tick(0);
    expect(starts).to.eql(["a@0", "a@60", "c@100"]);
  });

  it("doesn't hold a cancellation", async () => {
    const { channel, pushEach, starts } = traced({}, () => takes(10));
    const first = channel.push("a", throttled);
    await clock.tick(5);
    first.cancel();
    pushEach("b", throttled);
    await clock.tick(10);
    expect(starts).to.eql(["a@0", "b@10"]);
  });

  it("gives a held result to a caller with a signal, and to a subtask", async () => {
    const { channel } = traced({}, (name, { subtask }) =>
      name === "parent" ? subtask("c", throttled) : name,
    );
    await channel.enqueue("a", throttled);
    const { signal } = new AbortController();
    expect(await channel.enqueue("b", { ...throttled, signal })).to.equal("a");
    expect(await channel.enqueue("parent")).to.equal("a");
  });
});
