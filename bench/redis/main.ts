import { measure } from "../measure.js";
import { publish, readArguments, table } from "../report.js";
import type { Sample } from "./sample.js";
import { startServer } from "./server.js";

const TASKS = 10_000;
const ROWS: (Pick<Sample, "load" | "concurrency"> & { title: string })[] = [
  { load: "flow", concurrency: 100, title: "`push` while working" },
  { load: "flow", concurrency: 8, title: "`push` while working" },
  { load: "await", concurrency: 100, title: "`enqueue`, awaiting each result" },
  { load: "drain", concurrency: 100, title: "Working off a backlog" },
  { load: "drain", concurrency: 8, title: "Working off a backlog" },
];

const args = readArguments(3);
const url = await startServer();
const rows = ROWS.filter(({ load }) => args.parts.length === 0 || args.parts.includes(load));
const lines = rows.map(({ title, load, concurrency }) => {
  const samples = (["channelq", "bullmq"] as const).map((contender): Sample => ({
    url,
    contender,
    load,
    concurrency,
    tasks: TASKS,
  }));
  const [ours = 0, plain = 0] = measure(
    new URL("sample.js", import.meta.url),
    samples,
    args.rounds,
  );
  const figures = [ours, plain].map((figure) => Math.round(figure).toLocaleString("en"));
  return [title, String(concurrency), ...figures, (ours / plain).toFixed(2)];
});

const head = ["Load", "Concurrency", "channelq/redis", "Plain BullMQ", "Ratio"];
const about =
  `Tasks per second, for ${TASKS.toLocaleString("en")} tasks that return their input, from 100 callers. ` +
  "One process adds and works, Redis is on loopback without persistence, and both keep results for an hour.";
await publish("redis", `${about}\n\n${table(head, lines)}`, args);
