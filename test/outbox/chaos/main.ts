/** `npm run test:chaos:outbox`. contributing/tests.md says what it checks. */
import { join } from "node:path";
import { scratchFolder } from "../../support/children.js";
import { startPostgres } from "../../support/postgres.js";
import { startRedis } from "../../support/redis.js";
import { runChaos } from "./run.js";

const [rows, kills] = [10_000, 20];
const [server, redis] = await Promise.all([startPostgres(), startRedis()]);
const newFile = () => ({ path: join(scratchFolder(), "tasks.db") });

try {
  for (const [name, store, worksMeanwhile] of [
    ["A file that the relays own", newFile(), false],
    ["A file that a worker owns", newFile(), true],
    ["Redis", { url: redis.url }, true],
  ] as const) {
    const { tasks, inBatch } = await runChaos({ server, store, rows, kills, worksMeanwhile });
    console.log(
      `${name}: ${rows} rows became ${tasks} tasks, in order, through a crash of PostgreSQL and ${kills} kills, ${inBatch} of them in a batch.`,
    );
  }
} finally {
  await redis.stop();
}
