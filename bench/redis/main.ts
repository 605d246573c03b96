import { measure } from "../measure.js";
import { publish, readArguments, table } from "../report.js";
import { ROWS, sampleOf, startServer } from "./rows.js";

const args = readArguments(5);
const url = await startServer();
const rows = ROWS.filter(({ load }) => args.parts.length === 0 || args.parts.includes(load));
const lines = rows.map((row) => {
  const samples = [sampleOf(row, "channelq", url), sampleOf(row, "bullmq", url)] as const;
  const [ours = 0, plain = 0] = measure(
    new URL("sample.js", import.meta.url),
    samples,
    args.rounds,
  );
  const [{ tasks, concurrency }] = samples;
  const figures = [tasks, concurrency, ours, plain].map((n) => Math.round(n).toLocaleString("en"));
  return [row.title, ...figures, `**${(ours / plain).toFixed(2)}**`];
});

const head = ["Load", "Tasks", "Concurrency", "channelq/redis", "Plain BullMQ", "Ratio"];
const about =
  "Tasks per second, from 100 callers, after a fifth as many to warm up; a higher ratio is better. Unless it waits, the handler only returns its input. " +
  "One process adds and works, Redis is on loopback without persistence, and both keep results for an hour.";
await publish("redis", `${about}\n\n${table(head, lines)}`, args);
