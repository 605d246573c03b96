/** What `group(name)` and `groups()` say. */
import { isDeepStrictEqual } from "node:util";

const NAMES = ["a", "b", "c"];

/** Lib begins to count at the first question, and then sees only the items that a batch has kept. */
export function beginCounting(line) {
  if (line.isCounted) return;
  line.isCounted = true;
  for (const attempt of line.attempts) attempt.groups = attempt.entries.map(({ group }) => group);
}

export function checkGroups(ledger, line) {
  if (!line.isCounted) return;
  const expected = NAMES.map((name) => ({
    name,
    waiting: line.waiting.filter(({ group }) => group === name).length,
    running: line.attempts.filter(({ groups }) => groups.includes(name)).length,
    isPaused: line.isGroupPaused(name),
  }));
  for (const each of expected) {
    const { name, size: waiting, running, isPaused } = line.channel.group(each.name);
    const isRight = isDeepStrictEqual({ name, waiting, running, isPaused }, each);
    ledger.require(isRight, `a group is ${JSON.stringify(each)}`, line);
  }
  const sizeOf = ({ waiting, running }) => waiting + running;
  const sizes = expected.map(sizeOf).filter(Boolean);
  sizes.sort((a, b) => b - a);
  for (const limit of [2, undefined]) {
    const listed = line.channel.groups({ limit });
    const isRight =
      isDeepStrictEqual(listed.map(sizeOf), sizes.slice(0, limit)) &&
      expected.filter((each) => listed.some((other) => isDeepStrictEqual(each, other))).length ===
        listed.length;
    ledger.require(isRight, "groups() lists the largest groups", line);
  }
}
