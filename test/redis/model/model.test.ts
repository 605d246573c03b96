/**
 * MODEL_RUNS sets the number of programs and MODEL_SEED the seed. A failure prints the shrunk program,
 * and what differed after its last step. MODEL_SHRINK=0 skips shrinking. MODEL_PATIENCE is how many
 * milliseconds Redis gets to agree, and a low one makes shrinking faster.
 *
 * About one program in several thousand differs in which channel gets a shared limit's place after a
 * subtask has borrowed one. Neither choice is promised.
 */
import { randomUUID } from "node:crypto";
import { RedisQueueManager } from "channelq/redis";
import fc from "fast-check";
import { randomRuns } from "../../support/quick-run.js";
import { describeWithRedis, useRedis } from "../../support/redis.js";
import { program } from "./program.js";
import { compare } from "./twins.js";

const numRuns = randomRuns(40);
const seed = Number(process.env.MODEL_SEED ?? 1);
const endOnFailure = process.env.MODEL_SHRINK === "0";

describeWithRedis("random programs on Redis", () => {
  const server = useRedis();

  it(`do what they do in memory (${numRuns} programs, seed ${seed})`, async () => {
    const agrees = fc.asyncProperty(program, async (each) => {
      const prefix = randomUUID();
      await compare(each, {
        newManager: () => new RedisQueueManager({ url: server.url, prefix }),
        async leftovers() {
          const keys: string[] = await server.call("KEYS", `${prefix}:*`);
          return keys.filter(
            (key) => /:@(c:|ids|chores)/.test(key) && !/:(settings|running|workers)$/.test(key),
          );
        },
      });
      await server.call("FLUSHALL");
    });
    const options = { numRuns, seed, endOnFailure, unbiased: true, includeErrorInReport: true };
    await fc.assert(agrees, options);
  }).timeout(120_000 + 1000 * numRuns);
});
