import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { QueueManager } from "channelq";
import { useCluster } from "../redis/support.js";
import { useFile } from "../sqlite/support.js";
import { root } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { breaker } from "./breaker.js";
import { buckets } from "./buckets.js";
import { capacity } from "./capacity.js";
import { debouncing } from "./debouncing.js";
import { flow } from "./flow.js";
import { groupLimits } from "./group-limits.js";
import { groups } from "./groups.js";
import { habits } from "./habits.js";
import { keys } from "./keys.js";
import { listing } from "./listing.js";
import { asyncContext } from "./local/async-context.js";
import { batches } from "./local/batches.js";
import { borrowing } from "./local/borrowing.js";
import { byHand } from "./local/by-hand.js";
import { history } from "./local/history.js";
import { lanes } from "./local/lanes.js";
import { overflow } from "./local/overflow.js";
import { pacing } from "./local/pacing.js";
import { unstorable } from "./local/unstorable.js";
import { ordering } from "./ordering.js";
import { outcomes } from "./outcomes.js";
import { coverRefusals } from "./refusals.js";
import { reruns } from "./reruns.js";
import { schedules } from "./schedules.js";
import { sharedLimits } from "./shared-limits.js";
import { subtasks } from "./subtasks.js";
import { values } from "./values.js";

/** These also run with a second worker, which is given every channel and limit that the first is. */
const FLOW_CONTROL = [
  groupLimits,
  groups,
  sharedLimits,
  buckets,
  breaker,
  capacity,
  debouncing,
  subtasks,
];

/** These need one manager that both adds and works, and may fake its clock. */
const LOCAL = [
  lanes,
  pacing,
  batches,
  overflow,
  byHand,
  borrowing,
  history,
  asyncContext,
  unstorable,
];

/**
 * Each part gets `open(name, options)`, which returns the channel to add to, with `.worker`, the
 * channel that has the handler, and `.manager`. Every verb is awaited, so one text fits all.
 * `open.limit` does the same for a shared limit, and `open.now` gives the worker's channel at once.
 * `keeping` has the options under which a channel keeps its ended tasks.
 */
function conform(
  managers: () => { adder; worker; twin? },
  { more = [], keeping = {}, isStored = true, hasTwin = false } = {},
) {
  let made: ReturnType<typeof managers>;
  // They are made at their first use, so under a part's fake clock.
  const current = () => (made ??= managers());
  beforeEach(() => {
    made = undefined;
  });
  const open = async (name, options) => {
    const worker = open.now(name, options);
    await Promise.all([worker.stats(), current().twin?.channel(name, options).stats()]);
    const manager = current().adder;
    return Object.assign(manager.channel(name), { worker, manager });
  };
  open.now = (name, options) => current().worker.channel(name, options);
  open.limit = async (name, options) => {
    await current().worker.limit(name, options).running;
    current().twin?.limit(name);
    return current().adder.limit(name);
  };
  for (const part of [...FLOW_CONTROL, ...more]) part(open, { isStored, hasTwin });
  if (hasTwin) return;
  for (const part of [ordering, keys, outcomes, flow, habits, values]) part(open);
  for (const part of [listing, reruns, schedules]) {
    part((name, options) => open(name, { ...keeping, ...options }));
  }
}

const both = (manager) => ({ adder: manager, worker: manager });

describe("conformance in memory", () => {
  let manager: QueueManager;
  conform(() => both((manager = new QueueManager())), {
    more: LOCAL,
    keeping: { history: 1000 },
    isStored: false,
  });
  afterEach(() => manager?.close({ timeout: 0 }));
});

describe("conformance on a file", () => {
  const file = useFile();
  conform(() => both(file.open()), { more: LOCAL });
  coverRefusals();
});

describeWithRedis("conformance on Redis, with one manager", () => {
  const cluster = useCluster();
  conform(() => both(cluster.manager()));
});

describeWithRedis("conformance on Redis, with one manager that adds and one that works", () => {
  const cluster = useCluster();
  conform(() => ({ adder: cluster.manager(), worker: cluster.manager() }));
});

describeWithRedis("conformance on Redis, with two managers that work", () => {
  const cluster = useCluster();
  const managers = () => ({
    adder: cluster.manager(),
    worker: cluster.manager(),
    twin: cluster.manager(),
  });
  conform(managers, { hasTwin: true });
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
