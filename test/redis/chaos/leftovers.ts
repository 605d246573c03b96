import { Redis } from "ioredis";
import type { RedisServer } from "../../support/redis.js";
import { groupIn, PREFIX, recordIn, recordOf, unpack } from "./stored.js";

type Check = (client: Redis, key: string) => Promise<string[]>;

const COUNTS =
  "waiting ready running suspended runs heads halts holders suspects borrowers inbound".split(" ");
const ENDED = ["succeeded", "failed", "cancelled"];

const countsIn = (state) => COUNTS.filter((name) => state[name]);

const nothing: Check = async () => [];

const channel: Check = async (client, key) => {
  const state = await unpack(client, key);
  const owed = Object.keys(state.pipes).filter((name) => state.pipes[name].owed);
  return [...countsIn(state), ...countsIn(state.ungrouped), ...owed];
};

const limit: Check = async (client, key) => {
  const { running, holders, line } = await unpack(client, key);
  const waiting = Object.values<{ queue: string; expiresAt?: number }>(line)
    .filter(({ expiresAt = Infinity }) => expiresAt > Date.now())
    .map(({ queue }) => `line of ${queue}`);
  return [...countsIn({ running }), ...Object.keys(holders), ...waiting];
};

/** A group without tasks is kept for as long as its rate needs it, and then a timer removes it. */
const groups: Check = async (client, key) => {
  const found = [];
  for (const [name, bytes] of Object.entries(await client.hgetallBuffer(key))) {
    const state = await groupIn(client, bytes);
    if (countsIn(state).length > 0 || state.standing || !state.remindAt) found.push(name);
  }
  return found;
};

const runs: Check = async (client, key) => {
  const [pending] = await client.xpending(key, "workers");
  return [...(pending ? ["pending"] : []), ...((await client.xlen(key)) ? ["entries"] : [])];
};

/** Fields of one character are records, and the others their values. */
const tasks: Check = async (client, key) => {
  const fields = await client.hgetallBuffer(key);
  return Object.keys(fields).filter((field) => {
    const { state, run, places, owes } = recordIn(fields[field[0]]) ?? {};
    return !ENDED.includes(state) || run || places || owes;
  });
};

/** Steps and their news are kept for as long as the task that has them. */
const ledger: Check = async (client, key) => {
  const [, name, generation, id] = /:@c:([^:]+):([^:]+):\w+:(.+)$/.exec(key);
  const owner = await client.hget(`${PREFIX}:@c:${name}:${generation}:steps:${id}`, "owner");
  const record = owner && (await recordOf(client, name, generation, owner));
  return record?.ledger === id ? [] : ["no task"];
};

const ofChannel = (rest: string) => `@c:[^:]+:[^:]+:(${rest})`;

/** The keys that may outlast all work, and what may not be in them. */
const LASTING: [pattern: string, check: Check][] = [
  ["@channels|@manager:.+|@l-settings:.+|@l-starts:.+", nothing],
  // These fence older releases off.
  ["[^@:]+:(id|cq:channel)", nothing],
  ["@q:.+", channel],
  ["@l:.+", limit],
  [ofChannel(`${ENDED.join("|")}|ids|settings|starts|spent:.+|timers|workers`), nothing],
  [ofChannel("groups"), groups],
  [ofChannel("running"), runs],
  [ofChannel("t:.+"), tasks],
  [ofChannel("steps:.+|news:.+"), ledger],
];

/**
 * All that shows work to be under way: places, lines, leases, unique keys, chores, and any key that
 * isn't known to last. Idle channels and limits should have none.
 */
export async function leftovers(server: RedisServer) {
  const client = new Redis(server.url);
  const found: string[] = [];
  try {
    for (const key of (await client.keys("*")).sort()) {
      const [, check] =
        LASTING.find(([pattern]) => RegExp(`^${PREFIX}:(${pattern})$`).test(key)) ?? [];
      if (check === undefined) found.push(key);
      else for (const what of await check(client, key)) found.push(`${key}(${what})`);
    }
    return found;
  } finally {
    client.disconnect();
  }
}
