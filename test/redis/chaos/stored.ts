/** Reads what the script has stored, without the library's help. */
import type { Redis } from "ioredis";

export const PREFIX = "channelq";

const UNPACK = `
  local packed = redis.call("GET", KEYS[1])
  local function finite(value)
    if type(value) ~= "table" then
      return (value == math.huge or value == -math.huge) and tostring(value) or value
    end
    for name, each in pairs(value) do value[name] = finite(each) end
    return value
  end
  return packed and cjson.encode(finite(cmsgpack.unpack(packed)))`;

const REMINDER = "return cmsgpack.unpack(ARGV[1]).remindAt";

/** The MessagePack in a key, or null. An empty list is `{}`, and infinity text. */
export async function unpack(client: Redis, key: string) {
  return JSON.parse((await client.eval(UNPACK, 1, key)) as string);
}

export const stateOf = (client: Redis, channel: string) =>
  unpack(client, `${PREFIX}:@q:${channel}`);

const STATES = [
  undefined,
  "delayed",
  "held",
  "inbound",
  "running",
  "succeeded",
  "failed",
  "cancelled",
  "suspended",
];

/** Takes fields one after another from bytes that Lua's `struct` has packed. */
function readerOf(bytes: Buffer) {
  let at = 0;
  const take = (length: number) => bytes.subarray(at, (at += length));
  return {
    double: () => take(8).readDoubleLE(),
    whole: (length: number) => take(length).readUIntLE(0, length),
    text: () =>
      take(bytes.indexOf(0, at) - at + 1)
        .toString()
        .slice(0, -1),
    rest: () => bytes.subarray(at),
  };
}

export function recordIn(bytes: Buffer | null | undefined) {
  if (!bytes) return null;
  const { double, whole, text, rest } = readerOf(bytes);
  const head = { addedAt: double(), arrival: double(), ...JSON.parse(text() || "{}") };
  if (rest().length === 0) return head;
  const start = { startedAt: double(), attempt: whole(4) };
  return {
    ...head,
    ...start,
    state: STATES[whole(1)],
    endedAt: double(),
    run: text() || undefined,
  };
}

export async function groupIn(client: Redis, bytes: Buffer) {
  const { double, whole, text, rest } = readerOf(bytes);
  const counts = { waiting: whole(4), ready: whole(4), running: whole(4), holders: whole(4) };
  const [, , standing] = [text(), double(), text(), double()];
  const remindAt = rest().length > 0 && (await client.eval(REMINDER, 0, rest()));
  return { ...counts, standing, remindAt };
}

/** For a task without an id of its caller's. */
export async function recordOf(client: Redis, channel: string, generation: string, id: string) {
  const hash = `${PREFIX}:@c:${channel}:${generation}:t:${id.slice(0, -1)}`;
  return recordIn(await client.hgetBuffer(hash, id.slice(-1)));
}
