/**
 * `npm run bench:steps -- [rate] [growth] [heap] [quiet] [--rounds N] [--scale N] [--write]`
 *
 * `heap` and `quiet` count and don't time, so they run once whatever `--rounds` is.
 */
import { execSync, spawnSync } from "node:child_process";
import { readArguments } from "../report.js";

const args = readArguments(3);

// OpenWorkflow needs node:sqlite, and every contender runs on the same Node.
if (Number.parseInt(process.versions.node) >= 24) {
  const { report } = await import("./tables.js");
  await report(args);
} else {
  const command = 'npx --yes --package node@24 --call "node -p process.execPath"';
  const node = execSync(command, { encoding: "utf8" }).trim();
  if (node === process.execPath) throw new Error("npx did not give Node 24");
  process.exitCode = spawnSync(node, process.argv.slice(1), { stdio: "inherit" }).status ?? 1;
}
