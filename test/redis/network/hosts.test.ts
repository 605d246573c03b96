import { once } from "node:events";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createServer } from "node:tls";
import { inspect } from "node:util";
import { expect } from "chai";
import { ConfigError } from "channelq";
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";
import { echo, next, reasonOf, until } from "../../support/index.js";
import { describeWithRedis, freePort } from "../../support/redis.js";
import { useHosting } from "./servers.js";

describe("where Redis is", () => {
  const url = "redis://127.0.0.1:1";
  const cluster = [{ host: "127.0.0.1", port: 1 }];

  it("is refused at once where it can't be right, and no password is shown", () => {
    for (const [options, words] of [
      ...["50%secret", "secret/x", "1/secret", "1?secret", "1#secret"].map((password) => [
        { url: `redis://user:${password}@127.0.0.1:1` },
        "encodeURIComponent",
      ]),
      [{ url: `${url}/staging` }, "database"],
      [{ url: `${url}?db=staging` }, "database"],
      [{ connection: { db: -1, password: "secret" } }, '"connection.db"'],
      [{ connection: "redis://:secret@127.0.0.1:1" }, '"connection"'],
      [{ connection: new Redis({ lazyConnect: true, password: "secret" }) }, "not a client"],
      [{ url: undefined, connection: { password: "secret" } }, "no host"],
      [{ connection: { keyPrefix: "app:" } }, '"prefix"'],
      [{ connection: { sentinels: cluster } }, '"name"'],
      [{ connection: { sentinels: cluster, name: "main", role: "slave" } }, '"connection.role"'],
      [{ cluster: [] }, '"cluster"'],
      [{ cluster: ["redis://:secret@127.0.0.1:1"] }, '"cluster"'],
      [{ cluster: [{ host: "127.0.0.1" }] }, '"cluster[0].port"'],
      [{ cluster, url }, '"url"'],
      [{ cluster, connection: { db: 1 } }, '"connection.db"'],
      [{ cluster, connection: { path: "/redis.sock" } }, '"connection.path"'],
      [{ cluster, prefix: "}" }, "hash tag"],
    ]) {
      expect(() => new RedisQueueManager(options), inspect(options, { depth: 1 }))
        .to.throw(ConfigError, words)
        .and.satisfy((error) => !inspect(error).includes("secret"));
    }
  });
});

describeWithRedis("a hosted Redis", () => {
  const hosting = useHosting();
  const run = (options) => hosting.manager(options).channel("jobs", { handler: echo }).enqueue(1);
  const refusal = async (options) =>
    (await reasonOf(run({ requestTimeout: 1000, ...options }))).message;

  it("is reached over TLS with a private CA and a client certificate, and says what is missing", async () => {
    const { path, read } = hosting.certificates();
    const port = await freePort();
    const files = ["--tls-cert-file", path("server.crt"), "--tls-key-file", path("server.key")];
    await hosting.server({
      more: ["--tls-port", port, ...files, "--tls-ca-cert-file", path("ca.crt")],
    });
    const url = `rediss://localhost:${port}`;
    const tls = { ca: read("ca.crt"), cert: read("client.crt"), key: read("client.key") };
    expect(await run({ url, connection: { tls } })).to.equal(1);
    expect(await run({ connection: { host: "localhost", port, tls } })).to.equal(1);
    const [untrusted, anonymous, badKey] = await Promise.all([
      refusal({ url }),
      refusal({ url, connection: { tls: { ca: tls.ca } } }),
      refusal({ url, connection: { tls: { ...tls, key: "no key" } } }),
    ]);
    expect(untrusted).to.match(/self.signed/);
    expect(anonymous).to.match(/certificate required|ECONNRESET|EPIPE/);
    expect(badKey).to.include("DECODER");
  });

  it("is told the server's name on every connection", async () => {
    const [{ read }, server] = [hosting.certificates(), await hosting.server()];
    const names = [];
    const front = createServer({ cert: read("server.crt"), key: read("server.key") }, (down) => {
      names.push(down.servername);
      const up = connect(server.port, "127.0.0.1").on("error", () => {});
      down
        .on("error", () => {})
        .pipe(up)
        .pipe(down);
    });
    hosting.onEnd(() => front.close());
    await once(front.listen(0, "127.0.0.1"), "listening");
    await run({
      url: `rediss://localhost:${front.address().port}`,
      connection: { tls: { ca: read("ca.crt") } },
    });
    await until(() => names.length >= 2);
    expect(new Set(names)).to.deep.equal(new Set(["localhost"]));
  });

  it("is reached by a socket file, with options that were written for BullMQ", async () => {
    const path = join(tmpdir(), `channelq-${process.pid}.sock`);
    await hosting.server({ password: "50%/off", more: ["--unixsocket", path] });
    const pasted = {
      maxRetriesPerRequest: null,
      enableReadyCheck: false,
      lazyConnect: true,
      commandTimeout: 1,
    };
    expect(await run({ connection: { path, password: "50%/off", ...pasted } })).to.equal(1);
  });

  it("never takes database 0 for one that it lacks", async () => {
    const server = await hosting.server({ more: ["--databases", 2] });
    const both = [{ url: `${server.url}/2/#note` }, { url: server.url, connection: { db: 2 } }];
    for (const message of await Promise.all(both.map(refusal))) {
      expect(message).to.include("database 2").and.include("out of range");
    }
    expect(await server.call("DBSIZE")).to.equal(0);
    expect(await run({ url: `${server.url}/1` })).to.equal(1);
    expect(await server.call("DBSIZE")).to.equal(0);
  });

  for (const command of ["@scripting", "xgroup", "xadd", "xclaim", "subscribe", "time"]) {
    it(`has a worker say that ${command} is denied, and work once it is granted`, async () => {
      const server = await hosting.server();
      await server.call("ACL", "SETUSER", "app", "on", ">pw", "~*", "&*", "+@all", `-${command}`);
      const connection = { username: "app", password: "pw" };
      const manager = hosting.manager({ url: server.url, connection, requestTimeout: 500 });
      manager.channel("jobs", { handler: echo });
      const result = hosting.manager({ url: server.url }).channel("jobs").enqueue(1);
      await until(() =>
        manager.errors.some(({ message }) =>
          /NOPERM|can't run this command|no permissions/.test(message),
        ),
      );
      await server.call("ACL", "SETUSER", "app", `+${command}`);
      expect(await result).to.equal(1);
    });
  }

  it("has `explain` say what keeps this process from taking a task", async () => {
    const server = await hosting.server();
    await server.call("ACL", "SETUSER", "default", "-xadd");
    const channel = hosting.manager({ url: server.url }).channel("jobs", { handler: echo });
    const [{ id }] = await Promise.all([channel.push(1), next(channel, "error")]);
    expect((await channel.explain(id)).message).to.include("this process can't take tasks");
  });

  it("needs room for two clients, however many channels there are", async () => {
    const server = await hosting.server({ more: ["--maxclients", 2] });
    const manager = hosting.manager({ url: server.url });
    const channels = ["a", "b", "c"].map((name) => manager.channel(name, { handler: echo }));
    expect(await Promise.all(channels.map((channel) => channel.enqueue(1)))).to.eql([1, 1, 1]);
    expect(manager.errors).to.eql([]);
  });

  for (const room of [0, 1]) {
    it(`says that it has too many clients, with room for ${room} more, and works once one leaves`, async () => {
      const server = await hosting.server({ more: ["--maxclients", 2 + room] });
      const first = hosting.manager({ url: server.url });
      await first.channel("first").stats();
      const manager = hosting.manager({ url: server.url, requestTimeout: 1000 });
      const channel = manager.channel("jobs", { handler: echo });
      await until(() =>
        manager.errors.some(({ message }) => message.includes("max number of clients")),
      );
      await first.close();
      await until(() => channel.stats().catch(() => false));
      expect(await channel.enqueue(1)).to.equal(1);
    });
  }

  it("is warned of if it may evict tasks", async () => {
    const server = await hosting.server({ more: ["--maxmemory-policy", "allkeys-lru"] });
    const manager = hosting.manager({ url: server.url });
    manager.channel("jobs", { handler: echo });
    const warning = await next(manager, "error");
    expect(warning.code).to.equal("ERR_QUEUE_EVICTION");
    expect(warning.message).to.include("allkeys-lru");
  });
});
