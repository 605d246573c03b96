/** All that the API shows at one moment, as plain data. */

export const GROUPS = ["a", "b", "c"];
export const LIVE = ["running", "waiting", "delayed"];
export const ENDED = ["succeeded", "failed", "cancelled"];

const FIELDS = [
  ...["id", "channel", "state", "data", "name", "meta", "priority", "group", "unique", "stack"],
  ...["cost", "slots", "dueAt", "addedAt", "startedAt", "endedAt", "attempt", "progress"],
  ...["result", "parentId"],
];

export function errorFacts(error) {
  if (!(error instanceof Error)) return error;
  const { name, message, code, phase, isFatal, cause } = error;
  return { name, message, code, phase, isFatal, cause: errorFacts(cause) };
}

export function factsOf(task) {
  const facts = { error: errorFacts(task.error) };
  for (const field of FIELDS) facts[field] = task[field];
  return facts;
}

/** Like `Promise.all`, for the values of an object. */
async function all(fields) {
  const values = await Promise.all(Object.values(fields));
  return Object.fromEntries(Object.keys(fields).map((key, index) => [key, values[index]]));
}

const each = (keys, read) => all(Object.fromEntries(keys.map((key) => [key, read(key)])));

function pictureOfChannel(channel, ids) {
  const list = async (state) => (await channel.list({ state, limit: 10_000 })).tasks.map(factsOf);
  return all({
    tasks: each([...LIVE, ...ENDED], list),
    reasons: each(ids, (id) => channel.explain(id)),
    stats: channel.stats(),
    isPaused: channel.isPaused,
    available: channel.available,
    groups: each(GROUPS, (name) => {
      const { size, isPaused } = channel.group(name);
      return all({ size, isPaused });
    }),
    schedules: channel.schedules.map(({ name, next }) => ({ name, next })),
  });
}

/** Every question is asked in the tick of this call. The ledger says which tasks to ask about. */
export function takePicture({ manager, channels }, ledger) {
  const idsOf = (name) => ledger.line(name).live.map(({ id }) => id);
  return all({
    channels: each([...channels.keys()], (name) =>
      pictureOfChannel(channels.get(name), idsOf(name)),
    ),
    limits: each([...ledger.limits.keys()], (name) => {
      const { isPaused, available } = manager.limit(name);
      return all({ isPaused, available });
    }),
  });
}
