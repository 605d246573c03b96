/** Judges the facts of any manager, and says what to do about each problem. */
import type { Health, HealthProblem } from "../../api/health.js";
import type { ChannelVitals, Fault, Vitals } from "./vitals.js";

export function judge({ fault, channels }: Vitals): Health {
  const problems: HealthProblem[] = fault === undefined ? [] : [{ ...fault }];
  for (const channel of channels) {
    const found = faultOf(channel);
    if (found) problems.push({ code: found.code, channel: channel.name, message: found.message });
  }
  const figures = channels.map(
    ({ name, workers, oldestWait }) => [name, { workers, oldestWait }] as const,
  );
  return { ok: problems.length === 0, problems, channels: Object.fromEntries(figures) };
}

/** A manager that has begun to close takes no new work. */
export const CLOSED: Vitals = {
  fault: { code: "ERR_QUEUE_CLOSED", message: "The manager is closed. Make a new one to go on" },
  channels: [],
};

function faultOf(channel: ChannelVitals): Fault | undefined {
  const { fault, isPaused, hasReady, workers, whyNoWorker, stuckBehind } = channel;
  const name = JSON.stringify(channel.name);
  if (fault !== undefined || isPaused) return fault;
  if (hasReady && workers === 0) {
    const advice = whyNoWorker ?? "Start a process that opens it with a handler, or clear it";
    const message = `Channel ${name} has tasks that are ready, and no worker. ${advice}`;
    return { code: "ERR_QUEUE_NO_WORKER", message };
  }
  if (stuckBehind === undefined) return undefined;
  const message =
    `Tasks of channel ${name} have waited a minute behind task ${JSON.stringify(stuckBehind)}, which shows no progress. ` +
    `If it hangs, restart its process, and give it a "timeout" and have it heed "ctx.signal". If it is only slow, have it call "ctx.progress"`;
  return { code: "ERR_QUEUE_STUCK", message };
}
