import { expect } from "chai";
import pg from "pg";
import { ConfigError, QueueManager } from "channelq";
import { postgresOutbox } from "channelq/outbox";
import { useFile } from "../sqlite/support.js";
import { range, reasonOf, until } from "../support/index.js";
import { describeWithPostgres, usePostgres } from "../support/postgres.js";
import { describeWithRedis, useRedis } from "../support/redis.js";
import { intercepted, isPick } from "./intercepted.js";
import { relayingCases, storeCases } from "./relaying.js";
import { recording, stores, useOutboxes } from "./support.js";

describeWithPostgres("postgresOutbox", () => {
  const server = usePostgres();
  const world = useOutboxes(server);
  const alone = (manager) => Promise.resolve({ worker: world.keep(manager), relay: manager });

  function inMemory() {
    const manager = world.keep(new QueueManager());
    return { manager, ...recording(manager, "jobs") };
  }

  describe("in memory", () => {
    relayingCases(world, () => alone(new QueueManager()));

    it("leaves the rows of a channel that it doesn't have to a manager that does", async () => {
      const [one, other] = [inMemory(), world.keep(new QueueManager())];
      const elsewhere = recording(other, "elsewhere");
      const pusher = world.outbox(other);
      const { client, commit } = await world.begin();
      await pusher.push(client, "elsewhere", "waits");
      await pusher.close();
      await commit();
      const outbox = world.outbox(one.manager);
      await world.commit(outbox, "jobs", [1]);
      await Promise.all([one.untilSeen(1), world.untilRows(1)]);
      expect((await reasonOf(outbox.push(world.pool, "elsewhere", 1))).message).to.include(
        "a channel that this in-memory manager has",
      );
      world.outbox(other);
      await elsewhere.untilSeen(1);
      expect(elsewhere.seen).to.deep.equal(["waits"]);
    });
  });

  describe("on a file", () => {
    relayingCases(world, (options) => alone(stores.file()(options)));
    storeCases(world, stores.file as never);

    describe("that takes no writes", () => {
      const file = useFile();

      for (const isCrashed of [false, true]) {
        it(`keeps the rows, and adds each once after ${isCrashed ? "a crash" : "that"}`, async () => {
          let manager = file.open().on("error", (error) => world.warnings.push(error));
          await manager.channel("other").size;
          file.query(
            "CREATE TRIGGER fails BEFORE INSERT ON tasks BEGIN SELECT RAISE(ABORT, 'no'); END",
          );
          const first = world.outbox(manager);
          await world.commit(first, "jobs", range(3));
          await until(() => world.warnings.some(({ code }) => code === "ERR_QUEUE_OUTBOX"));
          await first.close();
          expect((await world.rows()).map(({ error }) => error)).to.deep.equal([null, null, null]);
          // A crash copies the file at the call. The old manager must still be able to close.
          const [old, crashing] = [file.path, isCrashed && file.crash()];
          for (const path of new Set([old, file.path])) file.query("DROP TRIGGER fails", path);
          await crashing;
          if (isCrashed) manager = file.open();
          const second = world.outbox(manager);
          await world.untilRows(0).finally(second.close);
          const { channel, seen } = recording(manager, "jobs");
          await channel.onIdle();
          expect(seen).to.deep.equal(range(3));
        });
      }
    });
  });

  describe("on a file that another manager owns", () => {
    relayingCases(world, async (options) => {
      const open = stores.file();
      const worker = world.keep(open(options));
      await worker.channel("keeps the file", { handler() {} }).size;
      return { worker, relay: world.keep(open(options)) };
    });
  });

  describeWithRedis("on Redis", () => {
    const redis = useRedis({ durable: true });
    relayingCases(world, (options) => alone(stores.redis(redis.url)(options)));
    storeCases(world, () => stores.redis(redis.url) as never);

    it("holds its rows while Redis is down", async () => {
      const manager = world.keep(stores.redis(redis.url)({ requestTimeout: 200 }));
      const outbox = world.outbox(manager);
      await redis.kill();
      await world.commit(outbox, "jobs", range(3));
      await until(() => world.warnings.some(({ code }) => code === "ERR_QUEUE_OUTBOX"));
      expect((await world.rows()).map(({ error }) => error)).to.deep.equal([null, null, null]);
      await redis.restart();
      await world.untilRows(0);
      const { seen, untilSeen } = recording(manager, "jobs");
      await untilSeen(3);
      expect(seen).to.deep.equal(range(3));
    });
  });

  describe("with PostgreSQL", () => {
    it("relays a row that is committed after a later one, and waits for no open transaction", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const outbox = world.outbox(manager);
      await world.commit(outbox, "jobs", ["first"]);
      const slow = await world.begin();
      await outbox.push(slow.client, "jobs", "slow");
      await world.commit(outbox, "jobs", ["quick"]);
      await untilSeen(2);
      await slow.commit();
      await untilSeen(3);
      expect(seen).to.deep.equal(["first", "quick", "slow"]);
    });

    it("lets many processes make the table at once", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const outboxes = range(4).map(() => world.outbox(manager));
      await Promise.all(outboxes.map((outbox, n) => world.commit(outbox, "jobs", [n])));
      await untilSeen(4);
      expect(seen).to.have.members(range(4));
      expect(world.warnings).to.deep.equal([]);
    });

    it("takes a push from a caller that holds the whole pool, before there is a table", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const pool = world.newPool({ max: 1 });
      const { client, commit } = await world.begin(pool);
      await world.outbox(manager, pool).push(client, "jobs", 1);
      await commit();
      await untilSeen(1);
      expect(seen).to.deep.equal([1]);
    });

    it("takes any name for a table as a name, whatever the search path", async () => {
      const { manager, untilSeen } = inMemory();
      const name = `a"; SELECT '$$\\ $1`;
      await world.pool.query(`CREATE SCHEMA "Tenant"`);
      for (const table of [name, `Tenant.${name}`, undefined]) {
        const outbox = world.outbox(manager, world.pool, { table });
        const { client, commit } = await world.begin();
        await client.query(`SET LOCAL search_path = "Tenant"`);
        await outbox.push(client, "jobs", 1);
        await commit();
      }
      await untilSeen(3);
      const { rows } = await world.pool.query(
        `SELECT schemaname, tablename FROM pg_tables WHERE tablename IN ($1, 'channelq_outbox')`,
        [name],
      );
      expect(rows.map(Object.values)).to.have.deep.members([
        ["public", name],
        ["Tenant", name],
        ["public", "channelq_outbox"],
      ]);
    });

    it("works for a role that may only use the rows, whatever its defaults and parsers", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const maker = world.outbox(manager);
      await maker.close();
      await world.pool.query(`
        CREATE ROLE app LOGIN PASSWORD 'test';
        ALTER ROLE app SET default_transaction_isolation = serializable;
        GRANT SELECT, INSERT, UPDATE, DELETE ON ${world.table} TO app`);
      const connectionString = `${server.url.replace(/\/\/.*@/, "//app:test@")}/postgres`;
      const getTypeParser = (oid) => (oid === 25 ? String : () => "changed");
      const pool = world.newPool({ connectionString, types: { getTypeParser } });
      await world.outbox(manager, pool).push(pool, "jobs", 1);
      await Promise.all([untilSeen(1), world.untilRows(0)]);
      expect({ seen, warnings: world.warnings }).to.deep.equal({ seen: [1], warnings: [] });
    });

    it("splits large rows among batches", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const inputs = ["a", "b", "c"].map((letter) => letter.repeat(3_000_000));
      const sizes = [];
      const pool = intercepted(world.pool, async (text, run) => {
        const answer = await run();
        if (isPick(text) && answer.rowCount > 0) sizes.push(answer.rowCount);
        return answer;
      });
      await world.commit(world.outbox(manager, pool), "jobs", inputs);
      await untilSeen(3);
      expect(sizes).to.deep.equal([2, 1]);
      expect(seen.map((text) => text[0])).to.deep.equal(["a", "b", "c"]);
    });

    it("reports an outage once, and goes on after it", async () => {
      const { manager, seen, untilSeen } = inMemory();
      const outbox = world.outbox(manager);
      await world.commit(outbox, "jobs", [1]);
      await world.untilRows(0);
      server.stop();
      await until(() => world.warnings.length > 0);
      await server.start();
      await world.commit(outbox, "jobs", [2]);
      await untilSeen(2);
      expect(seen).to.deep.equal([1, 2]);
      expect(world.warnings.map(({ code }) => code)).to.deep.equal(["ERR_QUEUE_OUTBOX"]);
    });

    it("lets go of the pool when it is closed, and takes no more", async () => {
      const outbox = world.outbox(inMemory().manager);
      await outbox.close();
      expect(world.pool.listenerCount("error")).to.equal(0);
      expect(world.pool.idleCount).to.equal(world.pool.totalCount);
      const error = await reasonOf(outbox.push(world.pool, "jobs", 1));
      expect(error).to.include({ code: "ERR_QUEUE_CLOSED", message: "The outbox is closed" });
    });

    it("stops by itself when the pool has ended", async () => {
      const { manager, untilSeen } = inMemory();
      await world.commit(world.outbox(manager), "jobs", [1]);
      await untilSeen(1);
      await world.pool.end();
      await until(() => world.pool.listenerCount("error") === 0);
      expect(world.warnings).to.deep.equal([]);
    });

    it("refuses bad arguments", async () => {
      const { manager } = inMemory();
      const make = (...args: unknown[]) => postgresOutbox.bind(undefined, ...args);
      expect(make({}, world.pool)).to.throw(ConfigError, '"manager"');
      for (const pool of [undefined, server.url, new pg.Client(server.url)]) {
        expect(make(manager, pool)).to.throw(ConfigError, /^Expected "pool" .* or a URL$/);
      }
      for (const table of ["", "a.", "a.b.c", "a\0", "é".repeat(32), 1]) {
        expect(make(manager, world.pool, { table })).to.throw(ConfigError, '"table"');
      }
      expect(make(manager, world.pool, { tabel: "a" })).to.throw(ConfigError, "tabel");

      const push = world.outbox(manager).push as (...args: unknown[]) => Promise<void>;
      for (const [client, channel, message] of [
        [{}, "jobs", '"client"'],
        [world.pool, inMemory().channel, "a channel of the outbox's manager"],
        [world.pool, "a\0", "without a NUL"],
      ]) {
        expect((await reasonOf(push(client, channel, 1))).message).to.include(message);
      }
    });
  });
});
