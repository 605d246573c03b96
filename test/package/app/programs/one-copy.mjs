import assert from "node:assert/strict";
import * as core from "channelq";
import * as cron from "channelq/cron";
import * as dashboard from "channelq/dashboard";
import * as otel from "channelq/otel";
import * as outbox from "channelq/outbox";
import * as redis from "channelq/redis";
import * as sqlite from "channelq/sqlite";
import * as workers from "channelq/workers";
import required from "./required.cjs";

export async function check() {
  for (const [name, imported] of Object.entries({
    core,
    cron,
    dashboard,
    otel,
    outbox,
    redis,
    sqlite,
    workers,
  })) {
    assert.deepEqual(Object.keys(imported).sort(), Object.keys(required[name]).sort());
    for (const key of Object.keys(imported)) assert.equal(imported[key], required[name][key]);
  }
  assert.throws(() => required.dashboard.dashboard({}), core.ConfigError);
  return new Promise((handler) => {
    const first = new core.QueueManager().channel("first", { handler: (n) => 2 * n });
    first.pipe(new required.core.QueueManager().channel("second", { handler }));
    first.push(21);
  });
}
