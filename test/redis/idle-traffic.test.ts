import { expect } from "chai";
import sinon from "sinon";
import { echo, range, until } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { useCluster } from "./support.js";

describeWithRedis("an idle channel", () => {
  const cluster = useCluster();
  afterEach(() => sinon.restore());

  /** The requests of one minute, on a clock that is moved on only when Redis has answered. */
  async function requestsInMinute(open) {
    const client = cluster.client();
    const clock = sinon.useFakeTimers({ toFake: ["performance", "Date"], now: Date.now() });
    // Only the heartbeat's: the watch for silence would take a real request as too long.
    const intervals = sinon.spy(globalThis, "setInterval");
    await open();
    const monitor = await client.monitor();
    const requests = [];
    monitor.on(
      "monitor",
      (_, [name], source) => source !== "lua" && requests.push(name.toLowerCase()),
    );
    for (let tick = 0; tick < 600; tick++) {
      clock.tick(100);
      for (const [beat, every] of intervals.args) if (every === 100) beat();
      await client.echo("tick");
    }
    await client.echo("end");
    await until(() => requests.filter((name) => name === "echo").length === 601);
    monitor.disconnect();
    return requests.filter((name) => name !== "echo");
  }

  it("makes a worker's request and ping every 5 s", async () => {
    const requests = await requestsInMinute(() => cluster.channel({ handler: echo }).enqueue(1));
    expect(requests.length).to.be.within(12, 30);
  });

  it("makes no more while 100 tasks sleep", async () => {
    const requests = await requestsInMinute(async () => {
      const channel = cluster.channel({ handler: (_, { sleep }) => sleep("nap", "1h") });
      await Promise.all(range(100).map((n) => channel.push(n)));
      await until(async () => (await channel.stats()).suspended === 100);
    });
    expect(requests.length).to.be.within(12, 30);
  });

  it("makes few more for a listener of `idle`", async () => {
    const requests = await requestsInMinute(() =>
      cluster
        .channel({ handler: echo })
        .on("idle", () => {})
        .enqueue(1),
    );
    expect(requests.length).to.be.within(12, 42);
  });

  it("makes as few for a producer that listens to a delayed task", async () => {
    const channel = () => cluster.channel().on("failure", () => {});
    const requests = await requestsInMinute(() => channel().push(1, { delay: 3_600_000 }));
    expect(requests.length).to.be.at.most(3);
  });

  it("makes one script, ping and look at the clock a minute for a producer that awaits nothing", async () => {
    let task;
    const requests = await requestsInMinute(async () => (task = await cluster.channel().push(1)));
    const names = requests.map((name) => name.replace("evalsha", "fcall")).sort();
    expect([names, task.state]).to.deep.equal([["fcall", "ping", "time"], "waiting"]);
  });
});
