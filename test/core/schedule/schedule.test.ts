import { AsyncLocalStorage } from "node:async_hooks";
import { inspect } from "node:util";
import { expect } from "chai";
import { ConfigError, QueueManager } from "channelq";
import { cron } from "channelq/cron";
import { runScript } from "../../support/children.js";
import { collectGarbage, takes, useFakeClock } from "../../support/index.js";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** `runs` collects "dueAt@start", in units. */
function scheduled(when, options = {}, channelOptions = {}, unit = 1) {
  const channel = new QueueManager().channel("jobs", { handler: takes, ...channelOptions });
  const [runs, errors] = [[], []];
  channel.on("run", ({ dueAt }) => runs.push(`${dueAt / unit}@${Math.floor(Date.now() / unit)}`));
  channel.on("error", (error) => errors.push(error));
  const { duration = 0, ...rest } = options;
  return { channel, runs, errors, schedule: channel.schedule("s", when, duration, rest) };
}

describe("a schedule in memory", () => {
  const clock = useFakeClock();
  const hourly = (options?) => scheduled({ every: HOUR }, options, {}, HOUR);

  it("is aligned to the epoch, and doesn't drift with its tasks", async () => {
    await clock.tick(130);
    const { runs, schedule } = scheduled({ every: 100 }, { duration: 70 });
    expect(inspect(schedule)).to.equal("Schedule { name: 's', next: 1970-01-01T00:00:00.200Z }");
    await clock.tick(270);
    expect([runs, schedule.next]).to.deep.equal([["200@200", "300@300", "400@400"], new Date(500)]);
  });

  it("waits longer than one timer can", async () => {
    const { runs } = scheduled({ every: 40 * DAY }, {}, {}, DAY);
    await clock.tick(81 * DAY);
    expect(runs).to.deep.equal(["40@40", "80@80"]);
  });

  it("skips while its task runs or is in a backoff, unless it may overlap", async () => {
    const long = scheduled({ every: 100 }, { duration: 150 }, { concurrency: 9 });
    const both = scheduled({ every: 100 }, { duration: 150, overlap: true }, { concurrency: 9 });
    const handler = (_, { attempt }) => attempt > 1 || Promise.reject(new Error());
    const retried = scheduled(
      { every: 100 },
      { retry: { attempts: 2, backoff: 120 } },
      { handler },
    );
    await clock.tick(300);
    expect(long.runs).to.deep.equal(["100@100", "300@300"]);
    expect(both.runs).to.deep.equal(["100@100", "200@200", "300@300"]);
    expect(retried.runs).to.deep.equal(["100@100", "100@220", "300@300"]);
  });

  it("gives one task at once, for the latest occurrence, when the clock jumps ahead", async () => {
    const { runs } = hourly({ overlap: true });
    clock.setWallClock(5.5 * HOUR);
    await clock.tick(1000);
    expect(runs).to.deep.equal(["5@5"]);
    await clock.tick(HOUR);
    expect(runs).to.deep.equal(["5@5", "6@6"]);
  });

  it("gives none for that without catchUp, however few were missed", async () => {
    for (const hours of [1.5, 5.5]) {
      clock.setWallClock(0);
      const { runs, schedule } = hourly({ catchUp: false });
      clock.setWallClock(hours * HOUR);
      await clock.tick(HOUR);
      expect(runs).to.deep.equal([`${hours + 0.5}@${hours + 0.5}`]);
      schedule.stop();
    }
  });

  it("doesn't count an occurrence as missed that is a moment late", async () => {
    const { runs } = hourly({ catchUp: false });
    clock.setWallClock(HOUR + 2000);
    await clock.tick(1000);
    expect(runs).to.deep.equal(["1@1"]);
  });

  it("makes up for the latest occurrence only within the time that catchUp gives", async () => {
    const [patient, strict] = [hourly({ catchUp: "31m" }), hourly({ catchUp: 29 * MINUTE })];
    clock.setWallClock(5.5 * HOUR);
    await clock.tick(HOUR);
    expect([patient.runs, strict.runs]).to.deep.equal([["5@5", "6@6"], ["6@6"]]);
  });

  it("refuses a catchUp that no timer could keep to, and a part of a millisecond", () => {
    expect(() => hourly({ catchUp: 0 })).to.throw(ConfigError, "true, false or a time above 0");
    expect(() => scheduled({ every: "1.5ms" })).to.throw(ConfigError, "whole milliseconds");
  });

  it("finds the end of a long gap in a few steps", async () => {
    let asked = 0;
    const { runs } = scheduled({ next: (after) => (asked++, new Date(after - (after % 7) + 7)) });
    clock.setWallClock(7 * DAY * 3650 + 3);
    await clock.tick(7);
    expect(runs).to.deep.equal([`${7 * DAY * 3650 + 7}@${7 * DAY * 3650 + 10}`]);
    expect(asked).to.be.below(100);
  });

  it("repeats no occurrence when the clock jumps back", async () => {
    const { runs, errors } = hourly();
    await clock.tick(2 * HOUR + MINUTE);
    clock.setWallClock(0.5 * HOUR);
    await clock.tick(2.5 * HOUR);
    expect([runs, errors]).to.deep.equal([["1@1", "2@2", "3@3"], []]);
  });

  it("follows a clock that is set back before its first occurrence", async () => {
    clock.setWallClock(100 * HOUR);
    const { runs } = hourly();
    clock.setWallClock(0.5 * HOUR);
    await clock.tick(HOUR);
    expect(runs).to.deep.equal(["1@1"]);
  });

  it("starts afresh, with a warning, when the clock is set back by over three hours", async () => {
    const { runs, errors, schedule } = hourly();
    await clock.tick(5 * HOUR);
    clock.setWallClock(1.5 * HOUR);
    await clock.tick(1000);
    expect(schedule.next).to.deep.equal(new Date(2 * HOUR));
    await clock.tick(2 * HOUR);
    expect(runs.slice(4)).to.deep.equal(["5@5", "2@2", "3@3"]);
    expect(errors.map(({ code }) => code)).to.deep.equal(["ERR_QUEUE_SCHEDULE"]);
    expect(errors[0].message).to.match(/'s' starts afresh.*from \S+T05:00\S+ to \S+T01:30/);
  });

  it("warns once for each task that has made it skip for a minute", async () => {
    const { errors, schedule } = scheduled({ every: 10_000 }, { duration: 95_000 });
    await clock.tick(79_000);
    expect([schedule.skipped, errors]).to.deep.equal([6, []]);
    await clock.tick(21_000);
    expect([schedule.skipped, errors.length]).to.deep.equal([9, 1]);
    expect(errors[0]).to.include({ code: "ERR_QUEUE_SCHEDULE", channel: "jobs" });
    expect(errors[0].message).to.match(
      /'s' has skipped 7 occurrences since \S+00:00:20.*"timeout"/,
    );
    expect(inspect(schedule)).to.include("skipped: 9");
    await clock.tick(100_000);
    expect([schedule.skipped, errors.length]).to.deep.equal([18, 2]);
  });

  it("doesn't warn of single skips, however long its period", async () => {
    const { errors, schedule } = hourly({ duration: 1.5 * HOUR });
    await clock.tick(6 * HOUR);
    expect([schedule.skipped, errors]).to.deep.equal([3, []]);
  });

  it("says that the channel refused a task, and goes on", async () => {
    const { channel, runs, errors } = scheduled({ every: 100 }, {}, { capacity: 1, paused: true });
    const other = channel.push(0);
    await clock.tick(100);
    other.cancel();
    channel.resume();
    await clock.tick(100);
    expect([runs, errors.length]).to.deep.equal([["200@200"], 1]);
    expect(errors[0]).to.include({ code: "ERR_QUEUE_SCHEDULE" });
    expect(errors[0].cause).to.include({ code: "ERR_QUEUE_FULL" });
  });

  it("leaves no timer, wherever it is stopped from", async () => {
    const byListener = scheduled({ every: 10 });
    byListener.channel.on("queue", byListener.schedule.stop);
    const byNext = scheduled({
      next: (after) => (after > 0 && byNext.schedule.stop(), new Date(+after + 10)),
    });
    const manager = new QueueManager();
    for (const name of ["closed", "removed"])
      manager.channel(name).schedule("s", { every: 10 }, String);
    await Promise.all([manager.remove("removed"), manager.close(), clock.tick(50)]);
    expect([byListener.runs, byNext.runs, clock.timers()]).to.deep.equal([["10@10"], [], 0]);
  });

  it("runs its tasks in the context that declared it", async () => {
    const [storage, seen] = [new AsyncLocalStorage(), []];
    const channel = new QueueManager().channel();
    const note = () => seen.push(storage.getStore());
    storage.run("declaring", () => channel.schedule("s", { every: 100 }, note));
    storage.run("a request", () => channel.push(String, { delay: 1 }));
    await clock.tick(200);
    // A storage that is left on slows every later promise in the process.
    storage.disable();
    expect(seen).to.deep.equal(["declaring", "declaring"]);
  });

  it("needs a function where the channel has no handler", () => {
    const declare = () => new QueueManager().channel().schedule("s", { every: 1 }, "data");
    expect(declare).to.throw(ConfigError, '"input"');
  });

  it("keeps no ended task", async () => {
    const { channel } = scheduled({ every: 100 });
    let task;
    channel.on("done", (ended) => (task = new WeakRef(ended)));
    await clock.tick(150);
    await collectGarbage();
    expect(task.deref()).to.equal(undefined);
  });

  describe("by cron, in Paris", () => {
    async function runsOf(pattern, from, duration) {
      clock.setWallClock(Date.parse(from));
      const { channel, schedule } = scheduled(cron(pattern, { timeZone: "Europe/Paris" }));
      const runs = [];
      channel.on("run", () => runs.push(new Date().toISOString().slice(8, 16)));
      await clock.tick(duration);
      schedule.stop();
      return runs.join(" ");
    }

    it("runs a time that spring skips when the clocks change", async () => {
      expect(await runsOf("30 2 * * *", "2027-03-27", 3 * DAY)).to.equal(
        "27T01:30 28T01:00 29T00:30",
      );
    });

    it("runs a time that autumn repeats once, also if it starts in the repeat", async () => {
      expect(await runsOf("30 2 * * *", "2027-10-30", 3 * DAY)).to.equal(
        "30T00:30 31T00:30 01T01:30",
      );
      expect(await runsOf("30 2 * * *", "2027-10-31T01:10Z", 30 * HOUR)).to.equal("01T01:30");
    });

    it("treats each time of a list or a range as it does a single one", async () => {
      expect(await runsOf("30 2,14 * * *", "2027-03-28", DAY)).to.equal("28T01:00 28T12:30");
      expect(await runsOf("30 2,14 * * *", "2027-10-31", DAY)).to.equal("31T00:30 31T13:30");
      expect(await runsOf("15,45 2 * * *", "2027-03-28", 12 * HOUR)).to.equal("28T01:00");
      expect(await runsOf("30 2-3 * * *", "2027-10-31", 12 * HOUR)).to.equal("31T00:30 31T02:30");
    });

    it("keeps an hourly pattern hourly through both changes", async () => {
      expect(await runsOf("0 * * * *", "2027-03-27T23:30Z", 3 * HOUR)).to.equal(
        "28T00:00 28T01:00 28T02:00",
      );
      expect(await runsOf("0 * * * *", "2027-10-30T23:30Z", 3 * HOUR)).to.equal(
        "31T00:00 31T01:00 31T02:00",
      );
    });
  });
});

describe("a schedule's process", () => {
  it("lives until the schedule stops, and loads croner only for channelq/cron", async () => {
    const { code, stdout } = await runScript(`
      import { createRequire } from "node:module";
      const { cache } = createRequire(import.meta.url);
      const hasCroner = () => Object.keys(cache).some((path) => path.includes("croner"));
      const { QueueManager } = await import("channelq");
      let runs = 0;
      const count = () => ++runs === 3 && schedule.stop();
      const schedule = new QueueManager().channel().schedule("s", { every: 20 }, count);
      const hadCroner = hasCroner();
      await import("channelq/cron");
      process.on("exit", () => console.log(runs, hadCroner, hasCroner()));`);
    expect([code, stdout]).to.deep.equal([0, "3 false true\n"]);
  });
});
