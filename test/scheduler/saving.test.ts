/** The seam for a store that keeps the in-memory scheduler: a toy journal, and a restart from it. */
import { expect } from "chai";
import { QueueManager } from "channelq";
import { outbox } from "../../lib/events/outbox.js";
import { inletOf } from "../../lib/flow/inlet.js";
import { restore, save } from "../../lib/scheduler/saving.js";
import { takes, useFakeClock } from "../support/index.js";

describe("tasks that a journal has saved", () => {
  const clock = useFakeClock();

  function open(options, earlier?) {
    const [starts, rows] = [[], new Map()];
    const handler = (name: string, { attempt, progress }) => {
      progress("begun");
      starts.push(`${name}#${attempt}@${clock.now()}`);
      if (name === "slow") return takes(10);
      if (name === "flaky" && attempt === 1) throw new Error("busy");
    };
    const channel = new QueueManager().channel("jobs", { ...options, handler });
    const { scheduler } = inletOf(channel);
    const write = (task) =>
      outbox.post(() => task.hasEnded || rows.set(task.rank, structuredClone(save(task))));
    scheduler.policies.use(
      class {
        placed = write;
        joined = write;
        taken = write;
        progressed = write;
        ended = (task) => void rows.delete(task.rank);
      },
    );
    if (earlier !== undefined) {
      scheduler.registry.resume(earlier.prefix, 100);
      // Last first: the order comes from the tasks, and not from the journal.
      for (const saved of earlier.rows.reverse()) restore(scheduler, saved);
      outbox.flush();
    }
    const crash = () => {
      channel.pause();
      return { prefix: scheduler.registry.prefix, rows: [...rows.values()] };
    };
    return { channel, starts, crash };
  }

  it("come back with their order, ids, keys, inputs and delays", async () => {
    const first = open({ paused: true });
    const { id } = first.channel.push("old", { stack: "s" });
    first.channel.push("new", { stack: "s", replace: true });
    first.channel.push("later", { delay: 50, id: "mine" });
    first.channel.push("plain", { unique: "u" });
    first.channel.push("front", { front: true });
    first.channel.setPriority(first.channel.push("raised").id, "high");
    await clock.tick(20);

    const { channel, starts } = open({}, first.crash());
    expect([channel.get(id).data, channel.get("mine").dueAt]).to.eql(["new", 50]);
    for (const key of [{ unique: "u" }, { stack: "s" }]) channel.push("duplicate", key);
    channel.push("last");
    await clock.tick(100);
    const atOnce = ["raised", "front", "new", "plain", "last"].map((name) => `${name}#1@20`);
    expect(starts).to.eql([...atOnce, "later#1@50"]);
  });

  for (const order of ["first", "last"]) {
    it(`keep a stack key to one at a time, when its holder is restored ${order}`, async () => {
      const first = open({ concurrency: 2 });
      const { id } = first.channel.push("slow", { stack: "s" });
      await clock.tick(1);
      first.channel.push("next", { stack: "s" });
      const saved = first.crash();
      if (order === "first") saved.rows.reverse();

      const { channel, starts } = open({ concurrency: 2 }, saved);
      expect(channel.get(id).progress).to.equal("begun");
      await clock.tick(100);
      expect(starts).to.eql(["slow#1@1", "next#1@11"]);
    });
  }

  it("come back in their backoff, with their place and their key", async () => {
    const options = { retry: { attempts: 2, backoff: 30 } };
    const first = open(options);
    first.channel.push("flaky", { stack: "s" });
    first.channel.push("behind");
    await clock.tick(10);

    const { channel, starts } = open(options, first.crash());
    const next = channel.push("next", { stack: "s" });
    expect(channel.explain(next.id).reason).to.equal("backoff");
    await clock.tick(100);
    expect(starts).to.eql(["flaky#2@30", "behind#1@30", "next#1@30"]);
  });
});
