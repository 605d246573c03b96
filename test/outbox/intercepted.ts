import type pg from "pg";

/** A pool that calls `around` in place of each query of the relay. */
export function intercepted(
  pool: pg.Pool,
  around: (text: string, run: () => Promise<pg.QueryResult>) => unknown,
) {
  const wrap = (target: pg.Pool | pg.PoolClient) => ({
    query: async (text, values) => around(text, () => target.query(text, values)),
    on: target.on.bind(target),
    off: target.off.bind(target),
  });
  const connect = async () => {
    const client = await pool.connect();
    return { ...wrap(client), release: client.release };
  };
  return { ...wrap(pool), connect, totalCount: 0 } as never;
}

/** Whether the statement picks a batch. */
export const isPick = (text: string) => text.includes("oldest AS");

export const isDelete = (text: string) => text.includes("DELETE FROM");

/** Its relay adds tasks, and can never delete their rows. */
export function failingToDelete(pool: pg.Pool, before = (): unknown => undefined) {
  return intercepted(pool, async (text, run) => {
    if (!isDelete(text)) return run();
    await before();
    throw new Error("The connection is gone");
  });
}
