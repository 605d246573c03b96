import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { QueueManager } from "channelq";
import { useCluster } from "../redis/support.js";
import { useFile } from "../sqlite/support.js";
import { root } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { flow } from "./flow.js";
import { habits } from "./habits.js";
import { keys } from "./keys.js";
import { listing } from "./listing.js";
import { ordering } from "./ordering.js";
import { outcomes } from "./outcomes.js";
import { reruns } from "./reruns.js";
import { schedules } from "./schedules.js";
import { values } from "./values.js";

/**
 * Each part gets `open(name, options)`, which returns the channel to add to, with `.worker`, the
 * channel that has the handler, and `.manager`. Every verb is awaited, so one text fits all.
 * `keeping` has the options under which a channel keeps its ended tasks.
 */
function conform(managers: () => { adder; worker }, keeping = {}) {
  let current: ReturnType<typeof managers>;
  beforeEach(() => {
    current = managers();
  });
  const open = async (name, options) => {
    const worker = current.worker.channel(name, options);
    await worker.stats();
    const manager = current.adder;
    return Object.assign(manager.channel(name), { worker, manager });
  };
  for (const part of [ordering, keys, outcomes, flow, habits, values]) part(open);
  for (const part of [listing, reruns, schedules]) {
    part((name, options) => open(name, { ...keeping, ...options }));
  }
}

const both = (manager) => ({ adder: manager, worker: manager });

describe("conformance in memory", () => {
  let manager: QueueManager;
  conform(() => both((manager = new QueueManager())), { history: 1000 });
  afterEach(() => manager.close({ timeout: 0 }));
});

describe("conformance on a file", () => {
  const file = useFile();
  conform(() => both(file.open()));
});

describeWithRedis("conformance on Redis, with one manager", () => {
  const cluster = useCluster();
  conform(() => both(cluster.manager()));
});

describeWithRedis("conformance on Redis, with one manager that adds and one that works", () => {
  const cluster = useCluster();
  conform(() => ({ adder: cluster.manager(), worker: cluster.manager() }));
});

describeWithRedis("conformance on Redis, as a user with the ACL in the docs", () => {
  const cluster = useCluster();
  const connection = { username: "app", password: "secret" };
  before(async () => {
    const page = readFileSync(join(root, "docs/redis-hosting.md"), "utf8");
    await cluster.server.call(...(/^ACL SETUSER .*$/m.exec(page)[0].split(" ") as [string]));
  });
  conform(() => {
    const options = {
      connection,
      prefix: `channelq:${cluster.prefix}`,
      url: `${cluster.server.url}/1`,
    };
    return { adder: cluster.manager(options), worker: cluster.manager(options) };
  });

  it("may destroy a channel, and was denied nothing but INFO", async () => {
    const channel = cluster
      .manager({ connection, prefix: "channelq" })
      .channel("jobs", { handler: String });
    await channel.enqueue(1, { id: "x" });
    await channel.destroy({ force: true });
    const denials = (await cluster.server.call("ACL", "LOG", 100)) as string[][];
    expect(new Set(denials.map((entry) => entry[entry.indexOf("object") + 1]))).to.deep.equal(
      new Set(["info"]),
    );
  });
});
