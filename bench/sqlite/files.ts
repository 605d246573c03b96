import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { SqliteQueueManager } from "channelq/sqlite";

const AT_ONCE = 1000;

/** A folder that goes when this process exits. */
export function newFolder(parent: string): string {
  const folder = mkdtempSync(join(parent, "channelq-bench-"));
  process.on("exit", () => {
    rmSync(folder, { recursive: true, force: true });
  });
  return folder;
}

export const newPath = (parent: string): string => join(newFolder(parent), "tasks.db");

export interface Backlog {
  /** Adds tasks whose payloads all differ, each a text of that many bytes. */
  fill(count: number, bytes: number): Promise<void>;
  /** Resolves when that many tasks are known to wait, and the first can be read. */
  expect(count: number): Promise<void>;
  close(): Promise<unknown>;
}

/** A channel that has a handler, so that its stored tasks are loaded, but starts none. */
export function openBacklog(path: string): Backlog {
  const manager = new SqliteQueueManager({ path });
  const channel = manager.channel("jobs", { paused: true, handler: (data: object) => data });
  return {
    async fill(count, bytes) {
      const push = (): Promise<unknown> =>
        channel.push({ text: randomBytes(bytes / 2).toString("hex") });
      for (let left = count; left > 0; left -= AT_ONCE) {
        await Promise.all(Array.from({ length: Math.min(left, AT_ONCE) }, push));
      }
    },
    async expect(count) {
      const size = await channel.size;
      const { tasks } = await channel.list({ state: "waiting", limit: 1 });
      if (size !== count || tasks[0]?.data === undefined)
        throw new Error(`${size} of ${count} tasks wait`);
    },
    close: () => manager.close(),
  };
}
