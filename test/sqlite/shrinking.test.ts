import { copyFileSync, statSync } from "node:fs";
import { expect } from "chai";
import { range, useFakeClock } from "../support/index.js";
import { listed } from "../support/pages.js";
import { rest, useFile } from "./support.js";

const MEGABYTE = "x".repeat(1e6);

describe("the size of a file", () => {
  const clock = useFakeClock();
  const file = useFile();
  const size = () => statSync(file.path).size + statSync(`${file.path}-wal`).size;
  const pragma = (name) => file.query(`PRAGMA ${name}`)[0][name];
  const useFormat1 = () =>
    copyFileSync(new URL("fixtures/format-1.db", import.meta.url), file.path);

  /** Runs 30 MB of tasks before one that stays, and lets the retention delete them. */
  async function burst(staying = ["last"]) {
    const channel = file.channel({ handler() {} }, { retention: 100 });
    await channel.all(range(30).map(() => MEGABYTE));
    await channel.pause();
    await Promise.all(staying.map((data) => channel.push(data)));
    await clock.tick(100).then(() => rest());
    expect(size()).to.be.above(30e6);
    return channel;
  }

  // https://github.com/yinxulai/one-switch/issues/7
  it("comes back down after a burst, in pieces", async () => {
    const channel = await burst();
    const free = [pragma("freelist_count")];
    for (const wait of [1000, ...range(10).fill(10)]) {
      await clock.tick(wait);
      free.push(pragma("freelist_count"));
    }
    const pieces = free.slice(1).map((left, index) => (free[index] - left) * pragma("page_size"));
    expect(Math.max(...pieces)).to.be.within(1e6, 4.5e6);
    expect(size()).to.be.below(100_000);
    expect([await listed(channel, "waiting"), clock.timers()]).to.eql([["last"], 0]);
    expect(pragma("integrity_check")).to.equal("ok");
  });

  it("comes down when tasks are forgotten", async () => {
    const channel = file.channel();
    const tasks = await Promise.all(range(10).map(() => channel.push(MEGABYTE)));
    await channel.clear();
    await Promise.all(tasks.map(({ id }) => channel.forget(id)));
    await clock.tick(1100);
    expect(size()).to.be.below(100_000);
  });

  it("comes down at the next opening, if the manager closed first", async () => {
    await burst();
    await file.close();
    expect(clock.timers()).to.equal(0);
    file.open();
    await clock.tick(1100);
    expect(size()).to.be.below(100_000);
  });

  it("comes down for a file of format 1, which stays whole", async () => {
    useFormat1();
    const live = () =>
      file.query("SELECT * FROM tasks JOIN payloads USING (serial) WHERE channel = 'tasks'");
    const before = live().map((row) => ({ ...row, ledger: null }));
    const channel = await burst();
    await clock.tick(1000);
    expect(size()).to.be.below(100_000);
    expect([live(), pragma("user_version"), pragma("auto_vacuum")]).to.eql([before, 2, 2]);
    await channel.push("later");
    expect(await listed(channel, "waiting")).to.eql(["last", "later"]);
  });

  it("waits for an opening to copy a file of format 1 that still holds much", async () => {
    useFormat1();
    await burst(range(6).map(() => MEGABYTE));
    await clock.tick(1000);
    expect(size()).to.be.above(30e6);
    await file.close();
    expect(await file.channel().size).to.equal(6);
    expect(size()).to.be.below(7e6);
  });
});
