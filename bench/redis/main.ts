/** `npm run bench:redis -- [flow] [drain] [await] [groups] [flood] [--rounds N] [--write]` */
import { measure } from "../measure.js";
import { judged, publish, readArguments, table } from "../report.js";
import type { FloodSample } from "./flood.js";
import { GROUP_ROWS, ROWS, sampleOf, startServer, type Row } from "./rows.js";

const args = readArguments(5);
const url = await startServer();
const isWanted = (part: string): boolean => args.parts.length === 0 || args.parts.includes(part);

function tableOf(rows: Row[]): string {
  const lines = rows.map((row) => {
    const samples = [sampleOf(row, "channelq", url), sampleOf(row, "bullmq", url)] as const;
    const [ours = 0, plain = 0] = measure(
      new URL("sample.js", import.meta.url),
      samples,
      args.rounds,
    );
    const [{ tasks, concurrency }] = samples;
    const figures = [tasks, concurrency, ours, plain].map((n) =>
      Math.round(n).toLocaleString("en"),
    );
    return [
      row.title,
      ...figures,
      judged((ours / plain).toFixed(2), ours / plain >= (row.target ?? 0)),
    ];
  });
  return table(["Load", "Tasks", "Concurrency", "channelq/redis", "Plain BullMQ", "Ratio"], lines);
}

const rows = ROWS.filter(({ load }) => isWanted(load));
if (rows.length > 0) {
  const about =
    "Tasks per second, from 100 callers, after a fifth as many to warm up; a higher ratio is better. Unless it waits, the handler only returns its input. " +
    "One process adds and works, Redis is on loopback without persistence, and both keep results for an hour.";
  await publish("redis", `${about}\n\n${tableOf(rows)}`, args);
}

if (isWanted("groups")) {
  const about =
    "The same with `groupConcurrency: 1` over 200 groups, against plain BullMQ without groups. The targets are 0.4, and 0.85 where the handler waits.";
  await publish("redis-groups", `${about}\n\n${tableOf(GROUP_ROWS)}`, args);
}

if (isWanted("flood")) {
  const kinds = ["absent", "paused", "at its groupRate", "being worked off"] as const;
  const samples = kinds.map((flooder): FloodSample => ({ url, flooder }));
  const [alone = 0, ...beside] = measure(
    new URL("flood.js", import.meta.url),
    samples,
    args.rounds,
  );
  const lines = beside.map((time, index) => [
    String(kinds[index + 1]),
    ...[alone, time].map((each) => `${each.toFixed(2)} ms`),
    judged((time / alone).toFixed(2), time / alone <= 2),
  ]);
  const about =
    "The median time from `push` to the start of one group's task, while 100,000 of another group wait. The target is at most 2.";
  const head = ["The other group is", "On an empty channel", "Beside it", "Ratio"];
  await publish("redis-flood", `${about}\n\n${table(head, lines)}`, args);
}
