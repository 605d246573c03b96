import { expect } from "chai";
import { ConfigError, QueueManager } from "channelq";
import { checkManagerOptions as checkForRedis } from "../../../lib/redis/options/checks.js";
import { checkManagerOptions as checkForFile } from "../../../lib/sqlite/options/checks.js";

const timeoutOf = (timeout) => new QueueManager().channel("a", { timeout }).options.timeout;

describe("a time as people type it", () => {
  for (const [milliseconds, ...texts] of [
    [500, "500ms", "500 MS", "0.5s", ".5s", "500 milliseconds"],
    [30_000, "30s", "30 s", "30S", "30sec", " 30 seconds\n", "30\u00a0s", "+30s", "3e1s"],
    [600_000, "10m", "10min", "10 Minutes"],
    [3_960_000, "1.1h", "1.1 hrs", "1.1H"],
    [86_400_000, "1d", "1 day"],
  ]) {
    it(`reads each way to write ${milliseconds} ms`, () => {
      for (const text of texts) expect(timeoutOf(text), String(text)).to.equal(milliseconds);
    });
  }

  for (const [fault, ...texts] of [
    ["is empty", "", " "],
    ["has no unit", "5", "5000 "],
    ["could mean minutes or months", "1M"],
    ["has an unknown unit", "2w", "1 month", "5ss", "1:30", "5s ago"],
    ["has more than one part", "1h30m", "1 hour, 30 minutes"],
    ["has a separator in its number", "1,5h", "1,000ms", "1_000ms", "1 000 ms"],
    ["doesn't start with a number", "s", "Infinity", "PT30S", "NaNs"],
    ["is a date written as text", "2030-01-01T00:00:00Z"],
    ["is too large", "1e999s"],
  ]) {
    it(`refuses text that ${fault}, and shows the forms`, () => {
      const advice = `which ${fault}. Give a number of milliseconds, or text such as "500ms"`;
      for (const text of texts) expect(() => timeoutOf(text), text).to.throw(ConfigError, advice);
    });
  }

  it("holds text to the option's range", () => {
    for (const text of ["0s", "-1s"]) {
      expect(() => timeoutOf(text)).to.throw(ConfigError, `above 0, or Infinity, got '${text}'`);
    }
  });

  it("reads the options of the stores' managers", () => {
    expect(checkForFile({ path: "queue.db", retention: "1d" }).retention).to.equal(86_400_000);
    const url = "redis://localhost";
    const options = { url, retention: "2h", requestTimeout: "3s", lockDuration: "1m" };
    const inForce = { retention: 7_200_000, requestTimeout: 3000, lockDuration: 60_000 };
    expect(checkForRedis(options)).to.include(inForce);
    expect(() => checkForRedis({ url, lockDuration: "99ms" })).to.throw(ConfigError, "from 100");
  });
});
