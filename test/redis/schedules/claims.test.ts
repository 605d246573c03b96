import { expect } from "chai";
import sinon from "sinon";
import { describeWithRedis } from "../../support/redis.js";
import { useHosting } from "../network/servers.js";
import { echo, next, until } from "../support.js";

/** The listed times, and no others. */
const at = (...times: number[]) => ({
  next: (after) => new Date(times.find((time) => time > after) ?? 8e15),
});
const duesOf = async (channel) => (await channel.waiting()).map(({ dueAt }) => dueAt);

describeWithRedis("a schedule's claims", () => {
  const hosting = useHosting();
  afterEach(() => sinon.restore());
  const open = ({ url }, options = {}) => hosting.manager({ url, ...options }).channel("jobs");

  /** Resolves with a time after the schedule "s" has been declared, and stopped. */
  async function declareOnce(server) {
    const { stop } = open(server).schedule("s", at(), 0);
    await until(() => server.call("EXISTS", "channelq:jobs:cq:schedules"));
    stop();
    const time = Date.now() + 1;
    await until(() => Date.now() > time + 5);
    return time;
  }

  /** As a process that dies between its claim and its job. */
  async function dieAfterClaim(server, when) {
    const [proxy, gone] = [await hosting.proxy(server), await hosting.server()];
    await gone.kill();
    const channel = open(proxy);
    channel.schedule("s", when, "doomed");
    await new Promise((resolve) => {
      proxy.onRequest = (bytes) => {
        if (!bytes.includes('"data":"doomed"')) return;
        proxy.target = gone.port;
        resolve(proxy.flows.forEach(proxy.silence));
      };
    });
  }

  it("make up for nothing before its first declaration", async () => {
    const channel = open(await hosting.server());
    const soon = Date.now() + 200;
    channel.schedule("s", at(Date.now() - 1000, soon), 0, { overlap: true });
    expect(await next(channel, "queue")).to.include({ dueAt: soon });
  });

  for (const catchUp of [true, false]) {
    it(`give ${catchUp ? "one task" : "none"} for downtime before its first occurrence`, async () => {
      const server = await hosting.server();
      const missed = await declareOnce(server);
      const [channel, soon] = [open(server), Date.now() + 500];
      channel.schedule("s", at(missed, missed + 1, soon), 0, { catchUp, overlap: true });
      await until(async () => (await duesOf(channel)).includes(soon));
      expect(await duesOf(channel)).to.deep.equal(catchUp ? [missed + 1, soon] : [soon]);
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
      await dieAfterClaim(server, at(missed));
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
    await until(() => server.call("EXISTS", "channelq:jobs:cq:schedules"));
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
