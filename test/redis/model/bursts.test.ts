/** Many calls in each request, once through lua/bulk/ and once through the rules alone. */
import { expect } from "chai";
import fc from "fast-check";
import { settle } from "../../support/index.js";
import { randomRuns } from "../../support/quick-run.js";
import { describeWithRedis } from "../../support/redis.js";
import { useCluster } from "../support.js";

const numRuns = randomRuns(30);
const seed = Number(process.env.MODEL_SEED ?? 1);

const rarely = (rarity: number, ...values: unknown[]) =>
  fc.constantFrom(...values, ...Array(rarity * values.length).fill(undefined));

const taskOptions = fc.record({
  group: rarely(1, "x", "y", "z"),
  priority: rarely(3, 1, -1, 0.5),
  unique: rarely(6, "k", "l"),
  name: rarely(4, "named"),
  front: rarely(20, true),
});

const round = fc.record({
  /** Each is made several times over, since bulk steps treat a row of like tasks as one. */
  adds: fc.array(fc.tuple(taskOptions, fc.constantFrom(1, 1, 2, 20)), { maxLength: 6 }),
  /** What becomes of each running task, in turn. */
  fates: fc.array(fc.constantFrom("succeed", "succeed", "succeed", "go on", "fail"), {
    minLength: 1,
  }),
});

const program = fc.record({
  options: fc.record({
    concurrency: fc.constantFrom(1, 3, 20, 50),
    order: fc.constantFrom("fifo", "fifo", "round-robin"),
    groupConcurrency: rarely(1, 1, 2),
    capacity: rarely(3, 30),
  }),
  rounds: fc.array(round, { maxLength: 12, size: "max" }),
});

describeWithRedis("bursts of simple tasks", () => {
  const cluster = useCluster();
  let count = 0;

  async function historyOf({ options, rounds }, more) {
    const manager = cluster.manager({ prefix: `${cluster.prefix}-${count++}` });
    const [history, running] = [[], new Map()];
    const handler = (number, { name, group }) =>
      new Promise((succeed, fail) => {
        history.push(["start", number, name, group]);
        running.set(number, { succeed, fail });
      });
    const channel = manager.channel("jobs", { ...options, ...more, handler });
    channel.on("done", ({ data, state, result }) => history.push([state, data, result]));
    const rest = () => channel.stats().then(settle);
    await rest().then(rest);
    let number = 0;
    for (const { adds, fates } of rounds) {
      for (const [index, [each, ends]] of [...running].entries()) {
        const end = ends[fates[index % fates.length]];
        if (end !== undefined) running.delete(each);
        end?.(`outcome of ${each}`);
      }
      await rest().then(rest);
      const calls = adds.flatMap(([given, times]) =>
        Array.from({ length: times }, () => channel.push(number++, given)),
      );
      const answers = await Promise.allSettled(calls);
      await rest();
      const waiting = (await channel.waiting()).map(({ data }) => data);
      history.push(answers.map(({ value, reason }) => value?.data ?? reason.code));
      history.push(await channel.stats(), await channel.groups(), waiting);
    }
    await manager.close({ timeout: 0 });
    return history;
  }

  it(`go as the rules would have them (${numRuns} programs, seed ${seed})`, async () => {
    const agrees = fc.asyncProperty(program, async (each) => {
      // A channel with a breaker is not simple, even if that never opens.
      const histories = [{}, { breaker: { failures: 1000 } }].map((more) =>
        historyOf(each, { ...more, abortGrace: 0 }),
      );
      const [inBulk, byRules] = await Promise.all(histories);
      expect(inBulk).to.deep.equal(byRules);
    });
    await fc.assert(agrees, { numRuns, seed, unbiased: true, includeErrorInReport: true });
  }).timeout(120_000 + 1000 * numRuns);
});
