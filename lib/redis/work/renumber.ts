import type { Store } from "../store/store.js";
import type { Groups } from "../tasks/groups.js";
import type { Limits } from "../tasks/limits.js";

const PAGE = 500;

interface Needs {
  readonly store: Store;
  readonly limits: Limits;
  readonly groups: Groups;
}

/**
 * Gives waiting jobs the priorities that their rounds have now: after the order has changed, and
 * whenever the rounds have used up half of a lane's places. Where groups are told apart, it puts
 * their lines in order instead. Doing it twice does no harm.
 */
export async function renumber({ store, limits, groups }: Needs, renumber: number): Promise<void> {
  await (limits.isGrouped ? groups.regroup() : moveJobs(store));
  limits.apply(await store.ledger("renumbered", { renumber }));
}

async function moveJobs(store: Store): Promise<void> {
  await store.ledger("rebase", {});
  const keys = [
    ...(await store.jobs.keys("prioritized", Infinity)),
    ...(await store.jobs.keys("delayed", Infinity)),
  ];
  for (let from = 0; from < keys.length; from += PAGE) {
    const moves = keys.slice(from, from + PAGE).map(async (key) => {
      const { priority, place } = await store.ledger("place", { key });
      if (priority !== undefined && place !== undefined)
        await store.jobs.move(key, priority, place);
    });
    await Promise.all(moves);
  }
}
