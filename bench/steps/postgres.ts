import { execFileSync, spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { newFolder } from "../sqlite/files.js";

/** PostgreSQL refuses to run as root, so root runs it as `nobody`. */
const NOBODY = 65534;

export interface Postgres {
  /** Without a database's name. */
  url: string;
  version: string;
  /** As a crash would. */
  stop(): void;
  /** After `stop`, on the same port and files. */
  start(): Promise<void>;
}

/** Debian keeps the server's programs off PATH, in a folder that `pg_config` names. */
function folderOfPrograms(): string {
  if (spawnSync("initdb", ["--version"]).status === 0) return "";
  const { status, stdout } = spawnSync("pg_config", ["--bindir"], { encoding: "utf8" });
  if (status !== 0) throw new Error("neither initdb nor pg_config is on PATH");
  return stdout.trim();
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/** Starts a PostgreSQL with its default durability, on loopback, until this process exits. */
export async function startPostgres(): Promise<Postgres> {
  const programs = folderOfPrograms();
  const folder = newFolder(tmpdir());
  const isRoot = process.getuid?.() === 0;
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  const options = { cwd: folder, ...(isRoot && { uid: NOBODY, gid: NOBODY }) };
  const run = (program: string, ...args: string[]): string =>
    execFileSync(join(programs, program), args, { ...options, encoding: "utf8" });

  const password = randomUUID();
  writeFileSync(join(folder, "password"), password);
  const account = ["--username=bench", "--pwfile=password", "--auth=scram-sha-256"];
  run("initdb", "--pgdata=data", "--no-sync", "--no-locale", "--encoding=UTF8", ...account);
  const version = /\d+(\.\d+)?/.exec(run("postgres", "--version"))?.[0] ?? "";

  const port = await freePort();
  const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", ""];
  const stop = (): void => {
    spawnSync(join(programs, "pg_ctl"), ["stop", "--pgdata=data", "--mode=immediate"], options);
  };
  const start = async (): Promise<void> => {
    const server = spawn(join(programs, "postgres"), args, {
      ...options,
      stdio: ["ignore", "ignore", "pipe"],
    });
    let last = "";
    for await (const line of createInterface(server.stderr)) {
      last = line;
      if (!line.includes("ready to accept connections")) continue;
      server.stderr.destroy();
      server.unref();
      return;
    }
    throw new Error(`postgres ended before it was ready: ${last}`);
  };
  await start();
  // The server must have stopped before its folder is removed.
  process.prependOnceListener("exit", stop);
  return { url: `postgresql://bench:${password}@127.0.0.1:${port}`, version, stop, start };
}
