/** `npm run bench:list -- [memory] [redis] [--rounds N] [--write]` */
import { measure } from "../measure.js";
import { startServer } from "../redis/rows.js";
import { publish, readArguments, table } from "../report.js";
import { STATES, type Sample } from "./sample.js";

const SIZES = [1000, 1_000_000];
const TARGET = 2;

const args = readArguments(3);
const rows: string[][] = [];

function addRow(script: string, titles: string[], sample: Omit<Sample, "count">): void {
  const samples = SIZES.map((count) => ({ ...sample, count }));
  const [few = 0, many = 0] = measure(new URL(script, import.meta.url), samples, args.rounds);
  const isMissed = many / few > TARGET;
  const times = [few, many].map((time) => `${time.toFixed(time < 100 ? 1 : 0)} µs`);
  rows.push([...titles, ...times, `**${(many / few).toFixed(2)}**${isMissed ? " (missed)" : ""}`]);
  if (isMissed) process.exitCode = 1;
}

const isWanted = (part: string): boolean => args.parts.length === 0 || args.parts.includes(part);
if (isWanted("memory")) {
  for (const state of STATES) addRow("memory.js", ["memory", state], { state });
  const title = "waiting, in groups of 10 that take turns";
  addRow("memory.js", ["memory", title], { state: "waiting", takesTurns: true });
}
if (isWanted("redis")) {
  const url = await startServer();
  for (const state of STATES) addRow("redis.js", ["Redis", state], { state, url });
}
const head = ["In", "State", "Among 1,000", "Among 1,000,000", `Ratio (target ≤ ${TARGET})`];
await publish("list", table(head, rows), args);
