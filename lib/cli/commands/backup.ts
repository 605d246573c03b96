import { UsageError } from "../errors.js";
import { quote } from "../text/escape.js";
import type { Command } from "./command.js";

export const backup: Command = {
  name: "backup",
  usages: ["<path>"],
  arity: [1, 1],
  summary: "Copy a SQLite store while work goes on.",
  details: "The copy appears whole or not at all, and replaces no file.",
  async run({ args: [path = ""], open, printer }) {
    const { backup } = await open();
    if (backup === undefined) {
      throw new UsageError(`"backup" copies a SQLite file. For Redis, use its own snapshots.`);
    }
    // SQLite doesn't say how far a copy has come, so the progress is the time that it has taken.
    let seconds = 0;
    const tick = (): void => {
      printer.progress(`Copying the store: ${seconds++} s`);
    };
    const ticker = setInterval(tick, 1000);
    try {
      tick();
      await backup(path);
    } finally {
      clearInterval(ticker);
    }
    printer.result(() => undefined);
    printer.say(`Copied the store to ${quote(path)}.`);
  },
};
