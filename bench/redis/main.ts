import { pathToFileURL } from "node:url";
import { tsImport } from "tsx/esm/api";
import { measure } from "../measure.js";
import { publish, readArguments, table } from "../report.js";
import type { Sample } from "./sample.js";

const ROWS: (Pick<Sample, "load" | "concurrency"> & { title: string; wait?: number })[] = [
  { load: "flow", concurrency: 100, title: "`push` while working" },
  { load: "flow", concurrency: 8, title: "`push` while working" },
  { load: "flow", concurrency: 8, wait: 10, title: "The same, with a handler that waits 10 ms" },
  { load: "await", concurrency: 100, title: "`enqueue`, awaiting each result" },
  { load: "drain", concurrency: 100, title: "Working off a backlog" },
  { load: "drain", concurrency: 8, title: "Working off a backlog" },
];

const args = readArguments(3);
// The example's server, which is no part of this build.
const server = pathToFileURL("examples/redis/server.ts").href;
const { startServer } = (await tsImport(server, import.meta.url)) as {
  startServer: () => Promise<string>;
};
const url = await startServer();
const rows = ROWS.filter(({ load }) => args.parts.length === 0 || args.parts.includes(load));
const lines = rows.map(({ title, load, concurrency, wait = 0 }) => {
  const tasks = wait === 0 ? 5000 : 1000;
  const samples = (["channelq", "bullmq"] as const).map((contender): Sample => ({
    url,
    contender,
    load,
    concurrency,
    tasks,
    wait,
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
  "Tasks per second, from 100 callers. Unless it waits, the handler only returns its input. " +
  "One process adds and works, Redis is on loopback without persistence, and both keep results for an hour.";
await publish("redis", `${about}\n\n${table(head, lines)}`, args);
