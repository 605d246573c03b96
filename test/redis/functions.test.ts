import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { echo, range, root, until } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { intercept, useCluster } from "./support.js";

describeWithRedis("the program as a Redis function", () => {
  const cluster = useCluster();
  const call = (...command: unknown[]) => cluster.server.call(...(command as [string]));

  const libraries = async () =>
    (await call("FUNCTION", "LIST")).map((library) => library[1] as string).sort();

  /** Which of the two ways ran the work's requests without an error. */
  async function waysOf(work: () => unknown) {
    await call("CONFIG", "RESETSTAT");
    await work();
    const stats: string = await call("INFO", "commandstats");
    const rows = stats.matchAll(/cmdstat_(fcall|eval)\w*:calls=(\d+).*failed_calls=(\d+)/g);
    return [...new Set([...rows].filter((row) => +row[2] > +row[3]).map((row) => row[1]))];
  }

  async function userWith(...rules: string[]) {
    const page = readFileSync(join(root, "docs/redis-hosting.md"), "utf8");
    await call("ACL", "DELUSER", "app");
    await call(.../^ACL SETUSER .*$/m.exec(page)[0].split(" "), ...rules);
    const connection = { username: "app", password: "secret" };
    return { prefix: `channelq:${cluster.prefix}`, connection };
  }

  const runOne = async (options?) =>
    expect(await cluster.channel({ handler: echo }, options).enqueue(1)).to.equal(1);

  before(async function () {
    if ((await call("COMMAND", "INFO", "fcall"))[0] === null) this.skip();
  });
  beforeEach(() => call("FUNCTION", "FLUSH"));

  it("is loaded once, by the first request", async () => {
    expect(await waysOf(() => Promise.all([runOne(), runOne()]))).to.deep.equal(["fcall"]);
    expect(await libraries()).to.have.length(1);
  });

  it("is loaded again if it is deleted while tasks run, and each runs once", async () => {
    const ran = [];
    const channel = cluster.channel({
      handler: (number) => (ran.push(number), number % 5 === 0 && call("FUNCTION", "FLUSH")),
    });
    await Promise.all(range(20).map((number) => channel.enqueue(number)));
    expect(ran).to.deep.equal(range(20));
  });

  it("is used under the ACL that the docs give for it", async () => {
    const page = readFileSync(join(root, "docs/redis-hosting.md"), "utf8");
    const user = await userWith(.../`(\+fcall.*?)`/.exec(page)[1].split(" "));
    expect(await waysOf(() => runOne(user))).to.deep.equal(["fcall"]);
  });

  for (const rules of [[], ["+fcall", "-function"]]) {
    it(`gives way to the script under the ACL's first line and [${rules}]`, async () => {
      const user = await userWith(...rules);
      expect(await waysOf(() => runOne(user))).to.deep.equal(["eval"]);
    });
  }

  it("shares a channel with a process that uses the script", async () => {
    const user = await userWith();
    const ran = [];
    const options = { concurrency: 4, handler: (number) => void ran.push(number) };
    const channels = [user, { prefix: user.prefix }].map((each) => cluster.channel(options, each));
    for (const turn of range(10)) {
      await Promise.all(range(10).map((n) => channels[n % 2].enqueue(10 * turn + n)));
    }
    expect(ran).to.have.members(range(100));
    expect(await channels[1].stats()).to.include({ succeeded: 100, waiting: 0, running: 0 });
  });

  it("deletes other releases' libraries once they are many, and no stranger's", async () => {
    const load = (name: string) =>
      call(
        "FUNCTION",
        "LOAD",
        `#!lua name=${name}\nredis.register_function("${name}", function() end)`,
      );
    const old = range(4).map((n) => `channelq_${String(n).repeat(16)}`);
    for (const name of ["channelq_of_theirs", ...old.slice(1)]) await load(name);
    await runOne();
    const [own] = (await libraries()).filter((name) => !/(.)\1{15}|theirs/.test(name));
    expect(await libraries()).to.have.length(5);
    await call("FUNCTION", "DELETE", own);
    await load(old[0]);
    await runOne();
    expect(await libraries()).to.have.members([own, "channelq_of_theirs"]);
  });

  it("is not sent with each request while Redis is too full to load it", async () => {
    const channel = cluster.channel();
    await channel.push(1);
    await call("FUNCTION", "FLUSH");
    await call("CONFIG", "SET", "maxmemory", 1);
    try {
      await call("CONFIG", "RESETSTAT");
      for (let count = 0; count < 20; count++) await channel.stats();
      const received = /total_net_input_bytes:(\d+)/.exec(await call("INFO", "stats"))[1];
      expect(Number(received)).to.be.below(1e6);
    } finally {
      await call("CONFIG", "SET", "maxmemory", 0);
    }
    await until(async () => (await waysOf(() => channel.stats())).includes("fcall"));
  });

  it("keeps nothing of a request that an error has ended", async () => {
    const [spoilt, sound] = ["spoilt", "sound"].map((name) => cluster.manager().channel(name));
    await Promise.all([spoilt.push(1), sound.push(1)]);
    const box = `${cluster.prefix}:@q:spoilt`;
    const restore = intercept(spoilt, async (_, send) => {
      await call("DEL", box);
      await call("LPUSH", box, "of the wrong type");
      return send();
    });
    expect((await spoilt.push(2).catch(echo)).message).to.include("WRONGTYPE");
    restore();
    await sound.push(2);
    expect((await sound.waiting()).map(({ data }) => data)).to.deep.equal([1, 2]);
  });
});
