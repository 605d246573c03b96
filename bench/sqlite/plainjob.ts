/** plainjob and its driver, which the benchmark installs in a folder of their own. */
import { execSync } from "node:child_process";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

/** From bench/build/sqlite, where this file runs. */
const FOLDER = new URL("../../sqlite/plainjob/", import.meta.url);

interface Database {
  pragma(text: string, options: { simple: true }): unknown;
}

export interface Queue {
  add(type: string, data: unknown): unknown;
  addMany(type: string, data: unknown[]): unknown;
  close(): void;
}

type Logger = Record<"error" | "warn" | "info" | "debug", () => void>;

/** The part that is used. The project compiles without the packages, and so without their types. */
interface Plainjob {
  better: (database: Database) => object;
  defineQueue: (options: { connection: object; logger: Logger }) => Queue;
  defineWorker: (
    type: string,
    processor: (job: { data: string }) => unknown,
    options: { queue: Queue; logger: Logger; onCompleted: () => void },
  ) => { start(): Promise<void>; stop(): Promise<void> };
}

export function installPlainjob(): void {
  const command = "npm ci --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error";
  execSync(command, { cwd: FOLDER, stdio: ["ignore", "ignore", "inherit"] });
}

export async function loadPlainjob(): Promise<
  Plainjob & { Database: new (path: string) => Database }
> {
  const require = createRequire(FOLDER);
  const plainjob = (await import(pathToFileURL(require.resolve("plainjob")).href)) as Plainjob;
  return { ...plainjob, Database: require("better-sqlite3") as new (path: string) => Database };
}
