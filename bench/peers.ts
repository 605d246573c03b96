/** What other libraries need before they can be measured. */
import { execSync, spawnSync } from "node:child_process";

/** Installs the packages that a benchmark keeps apart from the project's own. */
export function installIn(folder: URL): void {
  const command = "npm ci --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error";
  execSync(command, { cwd: folder, stdio: ["ignore", "ignore", "inherit"] });
}

/** On an older Node, it runs this program again on Node 24 instead. */
export async function onNode24(main: () => Promise<void>): Promise<void> {
  if (Number.parseInt(process.versions.node) >= 24) return main();
  const command = 'npx --yes --package node@24 --call "node -p process.execPath"';
  const node = execSync(command, { encoding: "utf8" }).trim();
  if (node === process.execPath) throw new Error("npx did not give Node 24");
  process.exitCode = spawnSync(node, process.argv.slice(1), { stdio: "inherit" }).status ?? 1;
}
