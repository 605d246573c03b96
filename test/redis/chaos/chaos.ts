import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { RedisQueueManager } from "channelq/redis";
import { JOURNEY_CHANNELS, JOURNEYS_UNHARMED, judgeJourneys } from "../../sqlite/chaos/journeys.js";
import { range, until } from "../../support/index.js";
import { startRedis } from "../../support/redis.js";
import { startProxy } from "../network/proxy.js";
import { failOver, follow } from "../network/servers.js";
import { spawnWorker } from "../processes.js";
import { breaches } from "./breaches.js";
import { leftovers } from "./leftovers.js";
import { watchStandstill } from "./standstill.js";
import { startWeather } from "./weather.js";
import { witnessedRuns } from "./witness.js";
import { CHANNELS, hasJourney, taskAt } from "./workload.js";

const WORKERS = 3;
const TIMING = { lockDuration: 2000, requestTimeout: 1000 };
export const LONGEST_STANDSTILL = TIMING.lockDuration + 4 * TIMING.requestTimeout;
/** Milliseconds between two faults of the network, on average. */
const MEAN_CALM = 250;
/** An `enqueue` that is unsettled this long after the last task was added counts as hanging. */
const PATIENCE = 60_000;

/**
 * Adds `tasks` tasks, half by `push` and half by `enqueue`, while workers are killed `kills` times
 * and Redis once, a replica takes over, and the network between them misbehaves.
 */
export async function chaos({
  tasks,
  kills,
  seed = 1,
}: {
  tasks: number;
  kills: number;
  seed?: number;
}) {
  const folder = mkdtempSync(join(tmpdir(), "channelq-chaos-"));
  const log = join(folder, "runs");
  const journeyLog = join(folder, "journeys");
  const witnessLog = join(folder, "witnessed");
  const server = await startRedis({ durable: true });
  const replica = await startRedis({ durable: true });
  let primary = server;
  const proxy = await startProxy(server.port);
  const calm = await startProxy(server.port);
  const settings = { url: proxy.url, ...TIMING };
  const forWorkers = { ...settings, log, journeyLog, witnessLog, witnessUrl: calm.url };
  const spawn = () => spawnWorker(new URL("worker.ts", import.meta.url), forWorkers);
  const workers = range(WORKERS).map(spawn);
  const manager = new RedisQueueManager(settings).on("error", () => {});
  /** `succeeded` leaves out the journeys and their children, which are judged by themselves. */
  async function stats() {
    const all = await until(() => manager.stats().catch(() => undefined));
    for (const name of JOURNEY_CHANNELS) all.succeeded -= all.channels[name].succeeded;
    return all;
  }
  await Promise.all(workers.map(({ ready }) => ready));
  const weather = startWeather(proxy, seed, MEAN_CALM);
  const standstill = watchStandstill(CHANNELS, () => primary.url);
  const acknowledged = [];
  const acknowledgedJourneys = [];
  const pending = new Set<Promise<unknown>>();
  const counts = { refused: 0, wrong: 0 };

  function add(index: number) {
    const task = taskAt(index);
    const { number, group } = task;
    const channel = manager.channel(task.channel);
    // Every third task holds a unique key, which must be free in the end.
    const options = number % 3 === 0 ? { group, unique: `key ${number}` } : { group };
    const checked = (result) => void (counts.wrong += Number(result !== number * 2));
    const call =
      number % 2 ? channel.enqueue(number, options).then(checked) : channel.push(number, options);
    track(call, () => acknowledged.push(task));
    if (!hasJourney(index)) return;
    track(manager.channel("journeys").push(index), () => acknowledgedJourneys.push(index));
  }

  function track(call: Promise<unknown>, onAcknowledged: () => void) {
    const noted = call.then(
      onAcknowledged,
      (error) => counts[error.code === "ERR_QUEUE_UNAVAILABLE" ? "refused" : "wrong"]++,
    );
    pending.add(noted);
    void noted.then(() => pending.delete(noted));
  }

  try {
    for (const name of ["piped", ...JOURNEY_CHANNELS]) manager.channel(name);
    const perRound = Math.ceil(tasks / kills);
    for (const round of range(kills)) {
      const victim = workers[round % WORKERS];
      await victim.ready;
      const numbers = range(tasks).slice(round * perRound, (round + 1) * perRound);
      const half = numbers.splice(numbers.length / 2);
      const { succeeded } = await stats();
      const refused = counts.refused;
      numbers.forEach(add);
      // The blow falls while this round's tasks are being worked on, and more are being added.
      const goal = () => succeeded + numbers.length / 2 - (counts.refused - refused);
      const isStuck = () => standstill.figures.longest > 2 * LONGEST_STANDSTILL;
      // The fast channels alone would meet the goal, and leave the others' work for after the blows.
      const isDue = (now) => now.succeeded >= goal() && now.waiting <= perRound;
      while (!isDue(await stats()) && !isStuck()) await pause(20);
      half.forEach(add);
      if (round === Math.floor(kills / 3)) await server.restart();
      if (round === Math.floor((2 * kills) / 3)) {
        await follow(replica, server);
        await failOver(server, replica);
        proxy.target = calm.target = (primary = replica).port;
        calm.flows.forEach(calm.cut);
      }
      await victim.kill();
      workers[round % WORKERS] = spawn();
    }
    const idle = () => manager.onIdle().catch(() => manager.channels[0].isClosed || idle());
    const patience = pause(PATIENCE, undefined, { ref: false });
    await Promise.race([Promise.all([idle(), ...pending]), patience]);
    const runs = readFileSync(log, "utf8").trimEnd().split("\n");
    const times = new Map<string, number>();
    for (const run of runs) times.set(run, (times.get(run) ?? 0) + 1);
    const expected = new Set(
      acknowledged.flatMap(({ channel, number, isPiped }) => [
        `${channel} ${number}`,
        ...(isPiped ? [`piped ${number}`] : []),
      ]),
    );
    const isAcknowledged = ({ channel, number }) => expected.has(`${channel} ${number}`);
    const serial = runs
      .filter((run) => run.startsWith("serial"))
      .map((run) => Number(run.slice(7)));
    const journeys = readFileSync(journeyLog, "utf8")
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    const totals = await stats();
    return {
      ...counts,
      acknowledged: acknowledged.length,
      lost: [...expected].filter((run) => !times.has(run)).length,
      hanging: pending.size,
      outOfOrder: serial.filter((number, index) => number < serial[index - 1]).length,
      /** Outcomes in Redis, less the tasks that ran: 0 unless one was lost or doubled. */
      surplus: totals.succeeded - times.size,
      ...breaches(witnessedRuns(witnessLog), isAcknowledged),
      ...judgeJourneys(acknowledgedJourneys, journeys, totals.channels),
      leftovers: (await leftovers(primary)).slice(0, 3).join(" "),
      longestStandstill: standstill.figures.longest,
      ...weather.counts,
      ran: times.size,
      ranAgain: [...times.values()].filter((count) => count > 1).length,
    };
  } finally {
    weather.stop();
    await standstill.stop();
    await Promise.all([manager.close({ timeout: 0 }), ...workers.map(({ kill }) => kill())]);
    proxy.close();
    calm.close();
    await Promise.all([server.stop(), replica.stop()]);
    rmSync(folder, { recursive: true });
  }
}

export const UNHARMED = {
  lost: 0,
  hanging: 0,
  wrong: 0,
  outOfOrder: 0,
  surplus: 0,
  outOfGroupOrder: 0,
  overGroupLimit: 0,
  overGroupRate: 0,
  overSharedLimit: 0,
  leftovers: "",
  ...JOURNEYS_UNHARMED,
};
