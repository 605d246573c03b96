import type { ChannelStats } from "../../api/channel.js";
import { count } from "../../dashboard/page/format.js";
import { sumStats } from "../../memory/stats.js";
import { messageOf } from "../text/phrases.js";
import { table, type Column } from "../text/table.js";
import type { Command } from "./command.js";

const COUNTS = ["waiting", "running", "suspended", "succeeded", "failed", "cancelled"] as const;
const COLUMNS: Column[] = [
  { title: "CHANNEL" },
  ...COUNTS.map((name): Column => ({ title: name.toUpperCase(), kind: "number" })),
];

const cellsOf = (stats: ChannelStats): string[] => COUNTS.map((name) => count(stats[name]));

export const stats: Command = {
  name: "stats",
  usages: [""],
  arity: [0, 0],
  summary: "Count the tasks of every channel.",
  details:
    "The waiting tasks include the delayed. The ended ones are totals, and include tasks that are no longer kept.",
  async run({ open, printer }) {
    const { readable, unreadable } = await (await open()).survey();
    const total = sumStats(readable.map(({ name, stats }) => [name, stats]));
    const rows = readable.map(({ name, stats, isPaused }) => [
      isPaused ? `${name} (paused)` : name,
      ...cellsOf(stats),
    ]);
    if (rows.length > 1) rows.push(["(total)", ...cellsOf(total)]);
    printer.result(
      () => total,
      (width) => table(COLUMNS, rows, width),
    );
    if (rows.length + unreadable.length === 0) printer.say("The store has no channels.");
    for (const { message } of unreadable) printer.note(messageOf(message));
  },
};
