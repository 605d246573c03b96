import { Schedules } from "../../schedule/schedules.js";
import type { Declaration, Occurrences } from "../../schedule/types.js";
import { checkName } from "../../stored/checks.js";
import { isPassing } from "../../stored/passing.js";
import { now } from "../../time/clock.js";
import { Deadlines } from "../../time/deadlines.js";
import { ignore } from "../../time/waiting.js";
import { WallClock } from "../../time/wall-clock.js";
import type { Connection } from "../connection/connection.js";
import { occurrenceKey, valueIn } from "../store/format.js";
import type { Store } from "../store/store.js";
import type { Callers } from "../tasks/callers.js";
import type { Events } from "../tasks/events.js";
import type { Lifetime } from "../tasks/lifetime.js";

/** An occurrence is judged by a comparison of the clocks that is no older than this. */
const CLOCK_TRUSTED_FOR = 60_000;

interface Needs {
  readonly store: Store;
  readonly connection: Connection;
  readonly callers: Callers;
  readonly events: Events;
  readonly lifetime: Lifetime;
  readonly opened: () => Promise<void>;
}

/** They follow Redis's clock, so that a machine whose own is wrong can't use occurrences up. */
export function schedulesOn(needs: Needs): Schedules {
  const { store, connection, events, lifetime } = needs;
  const deadlines = new Deadlines();
  const compare = async (): Promise<void> => connection.checkClock(CLOCK_TRUSTED_FOR);
  return new Schedules({
    ...{ channel: store.name, deadlines, wallClock: new WallClock(deadlines), events },
    get isClosed() {
      return lifetime.isClosed;
    },
    get time() {
      return store.time;
    },
    checkClock: () =>
      connection.clock.isFresh(CLOCK_TRUSTED_FOR)
        ? undefined
        : lifetime.persist(compare).catch(ignore),
    declare: (declaration) => declare(needs, declaration),
  });
}

function declare(needs: Needs, { name, input, options, overlap }: Declaration): Occurrences {
  const { store, connection, callers, events, lifetime, opened } = needs;
  const schedule = JSON.stringify(checkName(name, "name"));
  const { envelope } = callers.draft(input, options, {});
  const [data, meta] = [valueIn(envelope, "data"), valueIn(envelope, "meta")];
  return {
    last: (declaredAt) =>
      lifetime.persist(async () => {
        await Promise.all([opened(), connection.checkClock(CLOCK_TRUSTED_FOR)]);
        const since = Math.floor(store.time - (now() - declaredAt));
        return (await store.ledger("declare", { name: schedule, since })).last;
      }),
    async claim(at) {
      const draft = callers.draft(data, { ...options, meta, delay: new Date(at) }, {});
      draft.key = occurrenceKey(store.name, name, at);
      try {
        await callers.addFor({ schedule, at, overlap }, draft);
        return true;
      } catch (error) {
        if (!isPassing(error)) throw error;
        events.trouble(error);
        return false;
      }
    },
  };
}
