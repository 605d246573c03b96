import { count, duration } from "../../dashboard/page/format.js";
import { counted } from "../text/phrases.js";
import { paragraph, table, type Column } from "../text/table.js";
import type { Command } from "./command.js";

const COLUMNS: Column[] = [
  { title: "CHANNEL" },
  { title: "WORKERS", kind: "number" },
  { title: "OLDEST WAIT", kind: "number" },
];

export const health: Command = {
  name: "health",
  usages: [""],
  arity: [0, 0],
  summary: "Check the store and its workers.",
  details:
    "It exits with 1 if the store can't be reached or written, or if ready tasks have no live worker or are stuck.",
  async run({ open, printer }) {
    const store = await open();
    const health = await store.manager.health();
    const { ok, problems, channels } = health;
    // A store that isn't there has no problems, and must not pass for a healthy one.
    if (ok) await store.names();
    const rows = Object.entries(channels).map(([name, { workers, oldestWait }]) => [
      name,
      count(workers),
      oldestWait > 0 ? duration(oldestWait) : "-",
    ]);
    printer.hasFailed = !ok;
    printer.result(
      () => health,
      (width) => [
        ...(rows.length > 0 ? [...table(COLUMNS, rows, width), ""] : []),
        ...problems.flatMap(({ code, message }) => [
          ...paragraph(`${code}: ${message}`, width),
          "",
        ]),
        ok ? "ok" : `not ok: ${counted(problems.length, "problem")}`,
      ],
    );
  },
};
