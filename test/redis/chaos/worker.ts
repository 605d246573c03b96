import { appendFileSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import { RedisQueueManager } from "channelq/redis";
import { handleJourneys } from "../../sqlite/chaos/journeys.js";
import { startWitness } from "./witness.js";
import { failsAtFirst, plannedConcurrency, plannedRate, SHARED_PLACES } from "./workload.js";

const { url, log, journeyLog, witnessLog, witnessUrl, ...timing } = JSON.parse(process.argv[2]);
const manager = new RedisQueueManager({ url, ...timing, maxStalls: 100 });
manager.on("error", (error) => {
  if (!["ERR_QUEUE_UNAVAILABLE", "ERR_QUEUE_LOCK_LOST"].includes(error.code)) throw error;
});

/** Noted outside Redis, and before the work, so that a run that is killed counts too. */
const logging = (channel: string) => async (number: number) => {
  appendFileSync(log, `${channel} ${number}\n`);
  await pause(number % 7);
  return number * 2;
};

const piped = manager.channel("piped", { concurrency: 12, handler: logging("piped") });
manager
  .channel("parallel", { concurrency: 24, localConcurrency: 12, handler: logging("parallel") })
  .pipe(piped, { filter: (result) => result % 20 === 0, map: (result) => result / 2 });
manager.channel("plain", { concurrency: 24, localConcurrency: 12, handler: logging("plain") });
manager.channel("serial", { handler: logging("serial") });

const witness = startWitness(witnessUrl, witnessLog);
const limited = (channel: string, options: object) =>
  manager.channel(channel, {
    ...{ concurrency: 24, localConcurrency: 12, retry: { attempts: 2, backoff: 20 }, ...options },
    async handler(number: number, context) {
      const fails = failsAtFirst(number) && context.attempt === 1;
      const work = () => (fails ? pause(1) : logging(channel)(number));
      await witness(channel, number, context, work);
      if (fails) throw new Error("The first attempt fails");
      return number * 2;
    },
  });

manager.limit("api", { concurrency: SHARED_PLACES });
limited("grouped", { order: "round-robin", groupConcurrency: 1 });
limited("planned", {
  limits: ["api"],
  groupConcurrency: plannedConcurrency,
  groupRate: plannedRate,
});
limited("sharing", { limits: ["api"] });

handleJourneys(manager, (line) => appendFileSync(journeyLog, `${JSON.stringify(line)}\n`));

await manager.stats().catch(() => {});
process.send("ready");
process.on("disconnect", () => process.exit());
