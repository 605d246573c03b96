import { expect } from "chai";
import sinon from "sinon";
import { echo, next, until } from "../../support/index.js";
import { describeWithRedis } from "../../support/redis.js";
import { useHosting } from "../network/servers.js";
import { crashAt } from "../support.js";

/** The listed times, and no others. */
const at = (...times: number[]) => ({
  next: (after) => new Date(times.find((time) => time > after) ?? 8e15),
});
const duesOf = async (channel) => (await channel.waiting()).map(({ dueAt }) => dueAt);
const schedulesKey = async (server) => (await server.call("KEYS", "*:schedules"))[0];

describeWithRedis("a schedule's occurrences", () => {
  const hosting = useHosting();
  afterEach(() => sinon.restore());
  const open = ({ url }, options = {}) => hosting.manager({ url, ...options }).channel("jobs");

  /** Resolves with the time of an occurrence of the schedule "s" that came while no process was up. */
  async function declareOnce(server) {
    const channel = open(server);
    await channel.stats();
    const time = Date.now() + 300;
    channel.schedule("s", at(time), 0);
    await until(() => schedulesKey(server));
    await channel.close();
    await until(() => Date.now() > time + 5);
    return time;
  }

  /** As a process that dies just before, or just after, Redis runs its first add. */
  async function die(moment, server, begin) {
    const doomed = open(server);
    const crashed = crashAt(moment, "add", doomed);
    begin(doomed);
    await crashed;
  }

  it("make up for nothing where only the times have changed", async () => {
    const server = await hosting.server();
    const [before, after] = [open(server), open(server)];
    const first = Date.now() + 300;
    before.schedule("s", at(first, first + 3_600_000), 0);
    await next(before, "queue");
    await until(() => Date.now() > first + 5);
    const soon = Date.now() + 300;
    after.schedule("s", at(first + 1, soon), 0, { overlap: true });
    expect(await next(after, "queue")).to.include({ dueAt: soon });
  });

  it("give each task's events to one of the processes", async () => {
    const [server, dues] = [await hosting.server(), []];
    const channels = [open(server), open(server), open(server)];
    for (const channel of channels) {
      channel.on("queue", ({ dueAt }) => dues.push(dueAt));
      channel.schedule("s", { every: 20 }, 0, { overlap: true });
    }
    await until(() => dues.length > 20);
    expect(new Set(dues).size).to.equal(dues.length);
  });

  it("count as skipped in every process, unless another process made the task", async () => {
    const server = await hosting.server();
    const channels = [open(server), open(server)];
    await Promise.all(channels.map((channel) => channel.stats()));
    const times = [400, 800, 1200].map((wait) => Date.now() + wait);
    const when = { next: (after) => (after < times[2] ? at(...times).next(after) : null) };
    await channels[0].push(0, { unique: "k" });
    const schedules = channels.flatMap((channel) => [
      channel.schedule("plain", when, 0),
      channel.schedule("joining", when, 0, { unique: "k" }),
    ]);
    await until(() => channels.every((channel) => channel.schedules.length === 0));
    expect(schedules.map(({ skipped }) => skipped)).to.deep.equal([2, 2, 2, 2]);
  });

  it("make up for downtime where one process had stopped the schedule and another went on", async () => {
    const server = await hosting.server();
    const [stopping, going] = [open(server), open(server)];
    await Promise.all([stopping.stats(), going.stats()]);
    const [first, missed] = [Date.now() + 400, Date.now() + 900];
    const declare = (channel) => channel.schedule("s", at(first, missed), 0, { overlap: true });
    const [{ stop }] = [stopping, going].map(declare);
    await until(() => schedulesKey(server));
    stop();
    await next(going, "queue");
    await going.close();
    await until(() => Date.now() > missed);
    declare(stopping);
    expect(await next(stopping, "queue")).to.include({ dueAt: missed });
  });

  it("start afresh, with a warning, after Redis's clock was a year ahead", async () => {
    const server = await hosting.server();
    const ahead = Date.now() + 365 * 86_400_000;
    const stored = JSON.stringify({ at: ahead, next: ahead + 20 });
    const manager = hosting.manager({ url: server.url });
    const channel = manager.channel("jobs");
    await channel.stats();
    channel.schedule("other", at(), 0);
    await server.call("HSET", await until(() => schedulesKey(server)), "s", stored);
    channel.schedule("s", { every: 20 }, 0);
    expect((await next(channel, "queue")).dueAt).to.be.at.most(Date.now());
    expect(manager.errors.map(({ message }) => /starts afresh/.test(message))).to.eql([true]);
  });

  describe("give a task one declaration's data and options, where another process has others", () => {
    const ours = { name: "ours", meta: "ours" };
    const theirs = { data: "theirs", name: "theirs", meta: "theirs" };

    /** This process tries for an occurrence whose task another has just added. */
    async function comeSecond(options) {
      const server = await hosting.server();
      const missed = await declareOnce(server);
      const once = { next: (after) => (after < missed ? new Date(missed) : null) };
      await die("after", server, (doomed) =>
        doomed.schedule("s", once, "theirs", { name: "theirs", meta: "theirs" }),
      );
      const channel = hosting.manager({ url: server.url }).channel("jobs", options);
      channel.schedule("s", once, "ours", ours);
      await until(() => channel.schedules.length === 0);
      return channel;
    }

    it("as it runs and is kept", async () => {
      const channel = await comeSecond({ paused: true, handler: (data, { meta }) => [data, meta] });
      const [{ id }] = await Promise.all([next(channel, "success"), channel.resume()]);
      expect(await channel.get(id)).to.deep.include({ ...theirs, result: ["theirs", "theirs"] });
    });

    it("as it is listed", async () => {
      const channel = await comeSecond({});
      expect((await channel.list({ state: "waiting" })).tasks[0]).to.include(theirs);
    });
  });

  it("count once their task is added, though its process died without the answer", async () => {
    const server = await hosting.server();
    const missed = await declareOnce(server);
    await die("after", server, (doomed) => doomed.schedule("s", at(missed), 0));
    const worker = hosting
      .manager({ url: server.url, retention: 1 })
      .channel("jobs", { handler: echo });
    const { id } = await next(worker, "success");
    await until(async () => (await worker.get(id)) === undefined);
    const soon = Date.now() + 300;
    worker.schedule("s", at(missed, soon), 0);
    expect(await next(worker, "queue")).to.include({ dueAt: soon });
  });

  for (const [moment, gives] of [
    ["before", "old"],
    ["after", undefined],
  ]) {
    it(`are like a rerun, which makes one task if its process dies ${moment} the add`, async () => {
      const server = await hosting.server();
      const channel = open(server);
      const old = await channel.push("old");
      await old.cancel();
      await die(moment, server, (doomed) => doomed.rerun(old.id).catch(echo));
      expect((await channel.rerun(old.id))?.data).to.equal(gives);
      expect([await channel.size, await channel.get(old.id)]).to.deep.equal([1, undefined]);
    });
  }

  for (const catchUp of [true, false]) {
    it(`give ${catchUp ? "one task" : "none"} for all that came in an outage`, async () => {
      const server = await hosting.server({ durable: true });
      const channel = open(server);
      await channel.stats();
      const times = [600, 700, 800].map((wait) => Date.now() + wait);
      const schedule = channel.schedule("s", at(...times), 0, { catchUp, overlap: true });
      await until(() => schedulesKey(server));
      await server.kill();
      await until(() => Date.now() > times[2]);
      await server.restart();
      await until(() => schedule.next > times[2]);
      expect(await duesOf(channel)).to.deep.equal(catchUp ? [times[2]] : []);
    });
  }

  it("make up for nothing before its first declaration", async () => {
    const channel = open(await hosting.server());
    const soon = Date.now() + 200;
    channel.schedule("s", at(Date.now() - 1000, soon), 0, { overlap: true });
    expect(await next(channel, "queue")).to.include({ dueAt: soon });
  });

  for (const [catchUp, givesOne] of [
    [true, true],
    [false, false],
    ["1h", true],
  ] as const) {
    it(`give ${givesOne ? "one task" : "none"} for downtime before its first occurrence, with catchUp ${catchUp}`, async () => {
      const server = await hosting.server();
      const missed = await declareOnce(server);
      const [channel, soon] = [open(server), Date.now() + 500];
      channel.schedule("s", at(missed, missed + 1, soon), 0, { catchUp, overlap: true });
      await until(async () => (await duesOf(channel)).includes(soon));
      expect(await duesOf(channel)).to.deep.equal(givesOne ? [missed + 1, soon] : [soon]);
    });
  }

  it("repeat no occurrence whose task is long gone", async () => {
    const server = await hosting.server();
    const missed = await declareOnce(server);
    const first = hosting
      .manager({ url: server.url, retention: 1 })
      .channel("jobs", { handler: echo });
    first.schedule("s", at(missed), 0);
    const { id } = await next(first, "success");
    await until(async () => (await first.get(id)) === undefined);
    await first.close();
    const [second, soon] = [open(server), Date.now() + 300];
    second.schedule("s", at(missed, soon), 0);
    expect(await next(second, "queue")).to.include({ dueAt: soon });
  });

  for (const [which, later] of [
    ["the same", 0],
    ["a later", 1],
  ]) {
    it(`of a process that died hold up no task for ${which} occurrence`, async () => {
      const server = await hosting.server();
      const missed = await declareOnce(server);
      await die("before", server, (doomed) => doomed.schedule("s", at(missed), "doomed"));
      const channel = open(server);
      expect(await channel.size).to.equal(0);
      channel.schedule("s", at(missed, missed + later), 0);
      await until(() => channel.size);
      expect(await duesOf(channel)).to.deep.equal([missed + later]);
    });
  }

  it("say that Redis is out of reach, and add the task when it is back", async () => {
    const server = await hosting.server({ durable: true });
    const manager = hosting.manager({ url: server.url, requestTimeout: 300 });
    const channel = manager.channel("jobs");
    const soon = Date.now() + 700;
    channel.schedule("s", { next: (after) => (after < soon ? new Date(soon) : null) }, 0);
    await until(() => schedulesKey(server));
    await server.kill();
    await until(() => Date.now() > soon + 400 && manager.errors.length > 0);
    await server.restart();
    await until(() => channel.schedules.length === 0);
    expect([manager.errors[0].code, await duesOf(channel)]).to.eql([
      "ERR_QUEUE_UNAVAILABLE",
      [soon],
    ]);
  });

  for (const jump of [86_400_000, -86_400_000]) {
    it(`follow Redis's clock when this machine's jumps by ${jump} ms`, async () => {
      const channel = open(await hosting.server());
      const realNow = Date.now;
      channel.schedule("s", { every: 50 }, 0, { overlap: true });
      await next(channel, "queue");
      sinon.stub(Date, "now").callsFake(() => realNow() + jump);
      await until(async () => (await channel.size) > 4);
      for (const due of await duesOf(channel)) expect(due).to.be.closeTo(realNow(), 60_000);
    });
  }
});
