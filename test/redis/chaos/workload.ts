/** Which tasks there are, and the limits that they must keep. */

export const CHANNELS = ["serial", "plain", "parallel", "piped", "grouped", "planned", "sharing"];
/** For "planned" and "sharing" together. */
export const SHARED_PLACES = 4;
export const GROUP_RATE = { limit: 3, interval: 1000 };

/** For the groups of "planned". Those of "grouped" are all serial. */
export const plannedConcurrency = (group: string) => 1 + (Number(group) % 2);
export const plannedRate = (group: string) => (Number(group) % 3 === 0 ? GROUP_RATE : undefined);

/** Whether a job of several steps is added together with this task. */
export const hasJourney = (index: number) => index % 50 === 13;

export const failsAtFirst = (number: number) => number % 11 === 0;

/**
 * One in 50 is on a serial channel, and one in ten is piped onward. Three in ten are on a channel
 * without keys or pipes.
 */
function freeTask(number: number) {
  const channel =
    number % 50 === 7 ? "serial" : number % 10 !== 0 && number % 3 === 1 ? "plain" : "parallel";
  return { channel, number, isPiped: number % 10 === 0 };
}

/** Neighbours share a group, so that each group has a line whenever it has tasks. */
function limitedTask(number: number) {
  const groupAmong = (count: number, run: number) => String(Math.floor(number / run) % count);
  if (number % 20 === 0) return { channel: "sharing", number };
  if (number % 10 === 1) return { channel: "planned", number, group: groupAmong(12, 100) };
  return { channel: "grouped", number, group: groupAmong(100, 6) };
}

/** Half have no limit but their channel's concurrency. */
export const taskAt = (index: number) => (index % 2 ? limitedTask : freeTask)(index >> 1);
