import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { lstat, mkdir, open, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { Worker } from "node:worker_threads";
import { driverModule } from "./driver.js";
import { failure } from "./errors.js";
import type { OwnedFile } from "./file.js";

/** Both drivers block their thread, so the copy is made by a reader in another. */
const COPIER = `
  const { workerData: { driver, source, target } } = require("node:worker_threads");
  const loaded = require(driver);
  const database = new (loaded.DatabaseSync ?? loaded)(source);
  try {
    database.exec("PRAGMA busy_timeout = 2000");
    database.exec("VACUUM INTO '" + target.replaceAll("'", "''") + "'");
  } finally {
    database.close();
  }`;

/** The copy appears whole or not at all, and takes the place of no file. */
export async function backUp(file: OwnedFile, target: string): Promise<void> {
  const draft = `${target}.${randomUUID()}.partial`;
  try {
    const source = file.path;
    file.requireInPlace();
    await requireAbsent(target, `${target}-wal`);
    await mkdir(dirname(target), { recursive: true });
    // Before it has content, which may be as private as the original's.
    await writeFile(draft, "", { mode: (await stat(source)).mode, flag: "wx" });
    const workerData = { driver: driverModule(), source, target: draft };
    await once(new Worker(COPIER, { eval: true, workerData, execArgv: ["--no-warnings"] }), "exit");
    const copy = await open(draft, "r+");
    await copy.sync().finally(() => copy.close());
    await requireAbsent(target);
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw failure("make the backup", target, error);
  }
}

async function requireAbsent(...paths: string[]): Promise<void> {
  for (const path of paths) {
    const found = await lstat(path).catch(() => undefined);
    if (found !== undefined) throw new Error(`${JSON.stringify(path)} exists already`);
  }
}
