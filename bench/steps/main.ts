/**
 * `npm run bench:steps -- [rate] [growth] [heap] [quiet] [--rounds N] [--scale N] [--write]`
 *
 * `heap` and `quiet` count and don't time, so they run once whatever `--rounds` is.
 */
import { onNode24 } from "../peers.js";
import { readArguments } from "../report.js";

const args = readArguments(3);

// OpenWorkflow needs node:sqlite, and every contender runs on the same Node.
await onNode24(async () => {
  const { report } = await import("./tables.js");
  await report(args);
});
