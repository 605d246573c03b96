export type Store = { path: string } | { url: string };

export interface Orders {
  store: Store;
  database: string;
  table: string;
  /** The statement before which the relay dies, or milliseconds after it has picked its batch. */
  fate: "delete" | "commit" | number;
  /** It has PostgreSQL crash and restart first, between an add and the deletion of its rows. */
  awaitsRestart: boolean;
}

/** A task is deleted as soon after its end as the store allows. */
export async function openManager(store: Store) {
  if ("path" in store) {
    const { SqliteQueueManager } = await import("channelq/sqlite");
    return new SqliteQueueManager({ ...store, retention: 0 });
  }
  const { RedisQueueManager } = await import("channelq/redis");
  return new RedisQueueManager({ ...store, retention: 1 });
}
