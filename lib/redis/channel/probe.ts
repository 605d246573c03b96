import type { ChannelSummary, Probe } from "../../observe/probes.js";
import { statsOf } from "./activity.js";
import { sample } from "./explainer.js";
import type { Parts } from "./assemble.js";
import type { Hub } from "./hub.js";

export function redisProbe({ observers, channels }: Hub): Probe {
  return {
    observe: (observer) => observers.add(observer),
    channels: () => Promise.all(Array.from(channels.values(), summarize)),
    async tasks(channel, limit) {
      const parts = channels.get(channel);
      return parts && sample(parts, limit);
    },
  };
}

async function summarize(parts: Parts): Promise<ChannelSummary> {
  const stats = statsOf(await parts.activity.census());
  const { name, limits, isClosed, pipes } = parts;
  const { concurrency } = limits.settings;
  const pipesTo = pipes.targets.map((target) => target.name);
  return { name, ...stats, concurrency, isPaused: limits.isPaused, isClosed, pipesTo };
}
