import { expect } from "chai";
import { ConfigError } from "channelq";
import { echo, fail, next, range, reasonOf, untilAborted } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { useHosting } from "./network/servers.js";
import { crash, intercept, useCluster } from "./support.js";

describeWithRedis("a full Redis", () => {
  const hosting = useHosting();
  const padded = (n) => ({ n, padding: "x".repeat(4000) });

  /** Adds in bursts until one is refused in part. Every other task has an id and a key. */
  async function fill(options = {}) {
    const server = await hosting.server({ more: ["--maxmemory", "5mb"] });
    const channel = hosting.manager({ url: server.url, ...options }).channel("jobs");
    const [stored, refused] = [[], []];
    for (let from = 0; refused.length === 0; from += 100) {
      const add = (n) =>
        channel.push(padded(n), n % 2 ? { id: n, unique: n } : {}).then(
          () => stored.push(n),
          (error) => refused.push({ n, error }),
        );
      await Promise.all(range(100).map((n) => add(from + n)));
    }
    return { server, channel, stored, refused };
  }

  it("runs just the tasks whose calls it answered, and keeps no id or key of the others", async () => {
    const { server, channel, stored, refused } = await fill();
    for (const { error } of refused)
      expect(`${error.code} ${error.message}`).to.match(/^ERR_QUEUE_REDIS .*OOM/);
    await server.call("CONFIG", "SET", "maxmemory", 0);
    for (const { n } of refused) {
      const task = await channel.push("again", { id: n, unique: n });
      expect([task.data, await task.cancel()]).to.deep.equal(["again", true]);
    }
    const ran = [];
    const handler = ({ n }) => void ran.push(n);
    await hosting
      .manager({ url: server.url })
      .channel("jobs", { handler, concurrency: 8 })
      .onIdle();
    expect(ran).to.have.members(stored);
    expect(await channel.stats()).to.include({ succeeded: stored.length });
  });

  it("is drained by a worker that starts only then, with retries and a crashed run", async () => {
    const { server, channel, stored } = await fill();
    const dead = hosting
      .manager({ url: server.url, lockDuration: 100 })
      .channel("jobs", { handler: (_, context) => untilAborted(context), abortGrace: 0 });
    await next(dead, "run");
    crash(dead);
    await server.call("CONFIG", "SET", "maxmemory", 1);
    const manager = hosting.manager({ url: server.url });
    const handler = ({ n }, { attempt }) => (n === 7 && attempt === 1 ? Promise.reject(n) : n);
    await manager
      .channel("jobs", { handler, concurrency: 4, retry: { attempts: 2, backoff: 20 } })
      .onIdle();
    expect(await channel.stats()).to.include({ succeeded: stored.length, retries: 1 });
    expect(manager.errors).to.deep.equal([]);
  });

  it("is freed by `clear`, from any process, which counts what it cancels", async () => {
    const { server, channel, stored } = await fill();
    expect(await hosting.manager({ url: server.url }).channel("jobs").clear()).to.equal(
      stored.length,
    );
    expect(await channel.stats()).to.include({ cancelled: stored.length, waiting: 0 });
    for (const n of range(Math.floor(stored.length / 2))) await channel.push(padded(n));
  });

  it("lets the oldest successes go, and refuses no add while the workers keep up", async () => {
    const { url } = await hosting.server({ more: ["--maxmemory", "5mb"] });
    const handler = (data) => (data === "bad" ? fail() : data.length);
    const channel = hosting.manager({ url }).channel("jobs", { concurrency: 10, handler });
    await reasonOf(channel.enqueue("bad", { id: "failure" }));
    const large = "x".repeat(10_000);
    for (const round of range(80)) {
      const results = range(10).map((n) => channel.enqueue(large, { id: round * 10 + n }));
      expect(await Promise.all(results)).to.deep.equal(Array(10).fill(large.length));
    }
    const found = await Promise.all([0, 799, "failure"].map((id) => channel.get(id)));
    expect(found.map((task) => task?.state)).to.deep.equal([undefined, "succeeded", "failed"]);
  });
});

describeWithRedis("calls that share a request", () => {
  const cluster = useCluster();

  /** Makes the task's record unreadable to the script. */
  async function spoil({ id }) {
    await cluster.client().hset(await cluster.key(`t:${id.slice(0, -1)}`), id.at(-1), "spoilt");
  }

  it("cancel a task with a vast delay like any other", async () => {
    const channel = cluster.channel({ handler: echo });
    const delays = [1e300, Number.MAX_SAFE_INTEGER, new Date(8.64e15), 60_000];
    const tasks = await Promise.all(delays.map((delay) => channel.push(1, { delay })));
    expect(await channel.enqueue(2)).to.equal(2);
    expect(await Promise.all(tasks.map((task) => task.cancel()))).to.eql(Array(4).fill(true));
    expect(await channel.stats()).to.include({ cancelled: 4, succeeded: 1, waiting: 0 });
  });

  it("settle each by its own result, and keep their totals", async () => {
    const channel = cluster.channel();
    const tasks = await Promise.all(range(3).map((n) => channel.push(n)));
    await spoil(tasks[1]);
    const outcomes = await Promise.allSettled(tasks.map((task) => task.cancel()));
    expect(outcomes.map(({ value, reason }) => value ?? reason.code)).to.eql([
      true,
      "ERR_QUEUE_REDIS",
      true,
    ]);
    expect(await channel.stats()).to.include({ cancelled: 2 });
  });

  it("say how far a `clear` with a filter got that failed in part", async () => {
    const channel = cluster.channel();
    const tasks = await Promise.all(range(3).map((n) => channel.push(n)));
    intercept(channel, async (names, send) => {
      if (names.includes("cancel")) await spoil(tasks[2]);
      return send();
    });
    expect((await reasonOf(channel.clear(() => true))).message).to.include(
      "At least 2 of the 3 tasks",
    );
    expect(await channel.stats()).to.include({ cancelled: 2, waiting: 1 });
  });
});

describeWithRedis("input that is too large for Redis", () => {
  const cluster = useCluster();
  const isShort = ({ message }) => message.length < 400;
  const pairs = range(40).reduce((inner) => [inner, inner], [1]);

  it("is refused without walking all of a value that holds its parts many times", async () => {
    const handler = (way) =>
      way === "throw" ? Promise.reject(Object.assign(new Error(), { pairs })) : pairs;
    const channel = cluster.channel({ handler });
    expect(() => channel.push(pairs))
      .to.throw(ConfigError, '"maxPayload"')
      .and.satisfy(isShort);
    expect(() => channel.push(1, { meta: pairs })).to.throw(ConfigError, '"meta"');
    expect((await reasonOf(channel.enqueue("return"))).message).to.include('"result"');
    expect(await reasonOf(channel.enqueue("throw"))).to.not.have.property("pairs");
  });

  it("is refused as an id, key, group or name, from the stated length on", async () => {
    const manager = cluster.manager();
    const channel = manager.channel("x".repeat(1024), { handler: echo });
    const longest = "x".repeat(65_536);
    for (const option of ["id", "unique", "stack", "group", "name"]) {
      expect(await channel.enqueue(1, { [option]: longest })).to.equal(1);
      expect(() => channel.push(1, { [option]: `${longest}x` }))
        .to.throw(ConfigError, `"${option}"`)
        .and.satisfy(isShort);
    }
    for (const owner of [channel, manager])
      expect(() => owner.get(`${longest}x`)).to.throw("65536");
    expect(() => manager.channel("x".repeat(1025))).to.throw(ConfigError, "1024");
    expect(() => cluster.manager({ prefix: "x".repeat(1025) })).to.throw(ConfigError, '"prefix"');
  });

  it("has both ends of a long path in its refusal", () => {
    const deep = range(300).reduce((inner) => ({ ["k".repeat(1000)]: inner }), { last: echo });
    expect(() => cluster.channel().push({ first: deep }))
      .to.throw(ConfigError, /data\.first.*….*\.last is a function/)
      .and.satisfy(isShort);
  });
});
