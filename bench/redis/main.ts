import { pathToFileURL } from "node:url";
import { tsImport } from "tsx/esm/api";
import { measure } from "../measure.js";
import { publish, readArguments, table } from "../report.js";
import type { Sample } from "./sample.js";

interface Row
  extends
    Pick<Sample, "load" | "concurrency">,
    Partial<Pick<Sample, "tasks" | "wait" | "isKeyed">> {
  title: string;
}

const ROWS: Row[] = [
  { load: "flow", concurrency: 100, title: "`push` while working" },
  { load: "flow", concurrency: 8, title: "`push` while working" },
  { load: "drain", concurrency: 100, title: "Working off a backlog" },
  { load: "drain", concurrency: 8, title: "Working off a backlog" },
  { load: "await", concurrency: 100, tasks: 10_000, title: "`enqueue`, awaiting each result" },
  {
    load: "flow",
    concurrency: 8,
    tasks: 1000,
    wait: 10,
    title: "`push`, with a handler that waits 10 ms",
  },
  {
    load: "flow",
    concurrency: 100,
    tasks: 10_000,
    isKeyed: true,
    title: "`push`, each with a `unique` key",
  },
  { load: "flow", concurrency: 100, tasks: 5000, title: "`push`, in a short run" },
];

const args = readArguments(5);
// The example's server, which is no part of this build.
const server = pathToFileURL("examples/redis/server.ts").href;
const { startServer } = (await tsImport(server, import.meta.url)) as {
  startServer: () => Promise<string>;
};
const url = await startServer();
const rows = ROWS.filter(({ load }) => args.parts.length === 0 || args.parts.includes(load));
const lines = rows.map(
  ({ title, load, concurrency, tasks = 30_000, wait = 0, isKeyed = false }) => {
    const samples = (["channelq", "bullmq"] as const).map((contender): Sample => ({
      url,
      contender,
      load,
      concurrency,
      tasks,
      wait,
      isKeyed,
    }));
    const [ours = 0, plain = 0] = measure(
      new URL("sample.js", import.meta.url),
      samples,
      args.rounds,
    );
    const figures = [ours, plain].map((figure) => Math.round(figure).toLocaleString("en"));
    return [
      title,
      tasks.toLocaleString("en"),
      String(concurrency),
      ...figures,
      `**${(ours / plain).toFixed(2)}**`,
    ];
  },
);

const head = ["Load", "Tasks", "Concurrency", "channelq/redis", "Plain BullMQ", "Ratio"];
const about =
  "Tasks per second, from 100 callers, after a fifth as many to warm up; a higher ratio is better. Unless it waits, the handler only returns its input. " +
  "One process adds and works, Redis is on loopback without persistence, and both keep results for an hour.";
await publish("redis", `${about}\n\n${table(head, lines)}`, args);
