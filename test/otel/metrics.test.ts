import { expect } from "chai";
import { gate, settle, takes, useFakeClock } from "../support/index.js";
import { boom, quick, useSdk } from "./support.js";

describe("metrics", () => {
  const clock = useFakeClock();
  const sdk = useSdk();
  const open = (options = {}) => sdk.manager().on("failure", quick).channel("jobs", options);
  const forever = () => gate().opened;

  it("gauge what waits and runs on each channel", async () => {
    const manager = sdk.manager();
    const jobs = manager.channel("jobs", { concurrency: 2 });
    manager.channel("idle");
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 0, idle: 0 });
    for (let n = 0; n < 4; n++) jobs.push(forever);
    jobs.push(quick, { delay: 10 });
    await settle();
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 3, idle: 0 });
    expect(await sdk.read("channelq.running")).to.deep.equal({ jobs: 2, idle: 0 });
  });

  it("gauge a channel that was removed as empty, and not as it last was", async () => {
    const manager = sdk.manager();
    manager.channel("jobs", { paused: true }).push(quick);
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 1 });
    await manager.remove("jobs");
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 0 });
  });

  it("add up channels of one name in two managers", async () => {
    for (const jobs of [open({ paused: true }), open({ paused: true })]) jobs.push(quick);
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 2 });
  });

  it("count each task's outcome once, and duplicates and retries apart", async () => {
    const jobs = open({ retry: { attempts: 3, backoff: 1 } });
    for (let n = 0; n < 4; n++) jobs.push(quick, { unique: "k" });
    jobs.push(boom);
    jobs.push(quick).cancel();
    jobs.push(quick, { signal: AbortSignal.abort() });
    await clock.tick(10);
    expect(await sdk.read("channelq.outcomes")).to.deep.equal({
      "jobs succeeded": 1,
      "jobs failed": 1,
      "jobs cancelled": 2,
    });
    expect(await sdk.read("channelq.duplicates")).to.deep.equal({ jobs: 3 });
    expect(await sdk.read("channelq.retries")).to.deep.equal({ jobs: 2 });
  });

  it("time each task's wait and each attempt's run, in seconds", async () => {
    const jobs = open({ retry: { attempts: 2, backoff: 5_000 } });
    jobs.push(() => takes(2_000));
    jobs.push(() => takes(250).then(boom));
    await clock.tick(10_000);
    const { jobs: waits } = await sdk.read("channelq.wait.duration");
    const { jobs: runs } = await sdk.read("channelq.run.duration");
    expect(waits).to.include({ count: 2, min: 0, max: 2 });
    expect(runs).to.include({ count: 3, min: 0.25, sum: 2.5 });
    const { boundaries, counts } = runs.buckets;
    expect(boundaries.filter((_, index) => counts[index] > 0)).to.deep.equal([0.25, 2.5]);
  });

  it("time a batch's run once, and the wait of each item", async () => {
    const jobs = open({ batch: { size: 2, wait: 5_000 }, handler: () => takes(500) });
    jobs.push(quick);
    await clock.tick(1_000);
    jobs.push(quick);
    await clock.tick(500);
    expect((await sdk.read("channelq.wait.duration")).jobs).to.include({ count: 2, sum: 1 });
    expect((await sdk.read("channelq.run.duration")).jobs).to.include({ count: 1, sum: 0.5 });
  });

  it("record no negative time when the wall clock is set back", async () => {
    clock.setWallClock(60_000);
    open().push(() => takes(1_000), { delay: 1_000 });
    for (const epochMs of [30_000, 0]) {
      clock.setWallClock(epochMs);
      await clock.tick(1_000);
    }
    expect((await sdk.read("channelq.wait.duration")).jobs).to.include({ count: 1, sum: 0 });
    expect((await sdk.read("channelq.run.duration")).jobs).to.include({ count: 1, sum: 1 });
  });

  it("have their units, and no label but the channel and the outcome", async () => {
    const jobs = open({ retry: { attempts: 2, backoff: 0 } });
    const options = { id: "id", unique: "key", group: "group", name: "name" };
    jobs.push(boom, options);
    jobs.push(boom, options);
    await jobs.onIdle();
    const found = (await sdk.collect()).map(({ descriptor: { name, unit }, dataPoints }) => [
      name,
      [unit, ...dataPoints.map(({ attributes }) => attributes)],
    ]);
    const channel = "jobs";
    expect(Object.fromEntries(found)).to.deep.equal({
      "channelq.waiting": ["{task}", { channel }],
      "channelq.running": ["{slot}", { channel }],
      "channelq.suspended": ["{task}", { channel }],
      "channelq.outcomes": ["{task}", { channel, outcome: "failed" }],
      "channelq.duplicates": ["{call}", { channel }],
      "channelq.retries": ["{attempt}", { channel }],
      "channelq.wait.duration": ["s", { channel }],
      "channelq.run.duration": ["s", { channel }],
    });
  });
});
