import type { ChannelSummary, Probe } from "../../observe/probes.js";
import { isHalted } from "../tasks/limits.js";
import { statsOf } from "./activity.js";
import type { Assembly } from "./assemble.js";
import type { Hub } from "./hub.js";

export function redisProbe({ observers, channels }: Hub): Probe {
  return {
    isShared: true,
    observe: (observer) => observers.add(observer),
    channels: () => Promise.all(Array.from(channels.values(), summarize)),
    async tasks(channel, limit) {
      return channels.get(channel)?.explainer.sample(limit);
    },
  };
}

async function summarize({
  name,
  activity,
  limits,
  lifetime,
  pipes,
}: Assembly): Promise<ChannelSummary> {
  const census = await activity.census();
  const stats = statsOf(census);
  const { isClosed } = lifetime;
  const { concurrency } = limits.shared;
  const pipesTo = pipes.targets.map((target) => target.name);
  return { name, ...stats, concurrency, isPaused: isHalted(census.status), isClosed, pipesTo };
}
