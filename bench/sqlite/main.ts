/**
 * `npm run bench:sqlite -- [rate] [heap] [reopen] [processes] [quick] [--rounds N] [--write]`
 *
 * `quick` takes a tenth of each size, to see that all works.
 */
import { execSync, spawnSync } from "node:child_process";
import { readArguments } from "../report.js";

const args = readArguments(5);

// better-sqlite3 13 crashes Node 20, and the targets are for Node 24.
if (Number.parseInt(process.versions.node) >= 24) {
  const { report } = await import("./tables.js");
  await report(args);
} else {
  const command = 'npx --yes --package node@24 --call "node -p process.execPath"';
  const node = execSync(command, { encoding: "utf8" }).trim();
  if (node === process.execPath) throw new Error("npx did not give Node 24");
  process.exitCode = spawnSync(node, process.argv.slice(1), { stdio: "inherit" }).status ?? 1;
}
