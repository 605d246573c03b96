import { type Manager, QueueManager } from "channelq";
import { SqliteQueueManager } from "channelq/sqlite";

/** The one place that chooses where tasks live. All else knows only the `Manager` type. */
export function openManager(path: string | undefined): Manager {
  return path === undefined ? new QueueManager() : new SqliteQueueManager({ path });
}
