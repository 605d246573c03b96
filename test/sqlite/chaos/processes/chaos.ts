import cluster from "node:cluster";
import { appendFileSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { compiled } from "../../../support/children.js";
import { range, root } from "../../../support/index.js";
import { ownerOf } from "../../processes/owner.js";
import { control } from "../../processes/remote.js";
import { adderOf } from "./jobs.js";
import { verdict } from "./verdict.js";

const WORKERS = 4;
/** Milliseconds after which a call counts as hanging. */
const PATIENCE = 60_000;
/** One blow in this many is followed by the next at once, while the others are still reconnecting. */
const DOUBLE_ONCE_IN = 5;

export interface Plan {
  tasks: number;
  /** How many owners are ended. */
  blows: number;
  seed?: number;
  /** Whether some owners close instead of being killed, and some workers have no handlers. */
  isMixed?: boolean;
  retention?: number;
}

function patiently<Value>(what: string, promise: Promise<Value>) {
  return new Promise<Value>((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`${what} hangs`)), PATIENCE);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/**
 * Four cluster workers add `tasks` jobs to one file, while its owner is ended again and again. Each is
 * replaced by a worker that adds the rest of its share.
 */
export async function chaos({ tasks, blows, seed = 1, isMixed = false, retention }: Plan) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "channelq-chaos-")));
  const [path, logPath] = [join(folder, "tasks.db"), join(folder, "log")];
  const options = { path, retention, maxStalls: blows + 1, requestTimeout: PATIENCE };
  const read = () =>
    JSON.parse(`[${readFileSync(logPath, "utf8").trimEnd().replaceAll("\n", ",")}]`);
  // A round is a blow, or two in a row. The share of the last round meets no blow.
  const share = Math.floor(tasks / WORKERS / (blows - Math.floor(blows / DOUBLE_ONCE_IN) + 0.5));
  const fates = fc.sample(
    fc.record({
      fuse: fc.integer({ min: Math.ceil(share / 4), max: share }),
      closes: fc.boolean(),
      nextOnlyAdds: fc.boolean(),
    }),
    { seed, numRuns: blows, unbiased: true },
  );

  const exec = compiled(new URL("worker.ts", import.meta.url));
  cluster.setupPrimary({ exec, cwd: root, execArgv: [], args: [] });
  const all = [];
  const spawn = () => all.push({ ...control(cluster.fork().process), index: all.length, quota: 0 });
  const workers = [];
  let joined = 0;
  const enlist = (hasHandlers: boolean) => {
    const worker = all[joined++];
    workers.push(Object.assign(worker, { hasHandlers }));
    return worker.call("open", { logPath, index: worker.index, hasHandlers, options });
  };
  const give = (worker, count: number, fuse = 0) => {
    worker.quota += count;
    return worker.call("add", count, fuse);
  };
  const callAll = (name: string) => Promise.all(workers.map((worker) => worker.call(name)));
  const figures = { tasks, kills: 0, closes: 0, ownersWithoutHandlers: 0 };
  const takeovers: number[] = [];

  async function endOwner(closes: boolean) {
    const pid = await ownerOf(path);
    const [owner] = workers.splice(
      workers.findIndex((worker) => worker.pid === pid),
      1,
    );
    figures[closes ? "closes" : "kills"]++;
    if (!owner.hasHandlers) figures.ownersWithoutHandlers++;
    const at = performance.now();
    if (closes) await patiently("A close", owner.call("close"));
    await owner.kill();
    appendFileSync(logPath, `${JSON.stringify([closes ? "left" : "killed", null, owner.index])}\n`);
    return { owner, at };
  }

  try {
    range(WORKERS + 2).forEach(spawn);
    await Promise.all(range(WORKERS).map((index) => enlist(!isMixed || index === 0)));
    let unspent = tasks;
    while (fates.length > 0) {
      const isDouble = (blows - fates.length + 2) % DOUBLE_ONCE_IN === 0;
      const round = fates.splice(0, isDouble ? 2 : 1);
      // The replacements have loaded their code, so that their start doesn't slow the takeover.
      await Promise.all(all.slice(joined).map(({ loaded }) => loaded));
      // The blow falls when the quickest worker has come to the fuse.
      await Promise.any(workers.map((worker) => give(worker, share, round[0].fuse)));
      unspent -= WORKERS * share;
      const ended = [];
      for (const { closes } of round) ended.push(await endOwner(isMixed && closes));
      await callAll("ping");
      takeovers.push(performance.now() - ended.at(-1).at);

      const made = read().filter(([event]) => event === "made");
      for (const [index, { owner }] of ended.entries()) {
        const left =
          owner.quota - made.filter(([, number]) => adderOf(number) === owner.index).length;
        await enlist(!isMixed || !round[index].nextOnlyAdds || fates.length === 0);
        await give(workers.at(-1), left);
        spawn();
      }
    }
    await give(workers[0], unspent);
    await patiently("A job", callAll("finish"));
    const totals = await patiently("A channel", workers[0].call("count"));
    takeovers.sort((a, b) => a - b);
    return {
      ...figures,
      ...verdict(tasks, read(), totals),
      medianTakeover: Math.round(takeovers[takeovers.length >> 1]),
      longestTakeover: Math.round(takeovers.at(-1)),
    };
  } finally {
    await Promise.all(all.map(({ kill }) => kill()));
    rmSync(folder, { recursive: true });
  }
}
