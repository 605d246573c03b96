import type { Admin } from "../../core/observe/admin.js";
import type { Probe } from "../../core/observe/probes.js";
import type { Observers } from "../../core/task/observers.js";
import type { ManagerSide } from "../channel/side.js";

/** The probe of whichever side the manager has. Gauges see only the program's own channels. */
export function followingProbe(
  side: () => ManagerSide,
  observers: Observers,
  ownNames: () => string[],
): Probe {
  const admin = (): Admin => side().admin();
  return {
    isStored: true,
    isShared: true,
    observe: (observer) => observers.add(observer),
    channels: () => side().summaries(ownNames()),
    tasks: async (name, limit) =>
      ownNames().includes(name) ? admin().channel(name)?.sample(limit) : undefined,
    admin() {
      let lookedAt = Date.now();
      return {
        channels: () => admin().channels(),
        channel: (name) => admin().channel(name),
        limits: (channel) => admin().limits(channel),
        schedules: (channels) => admin().schedules(channels),
        async waits(channels) {
          const since = lookedAt;
          lookedAt = Date.now();
          return new Map(
            await side().waits(
              channels.map(({ name }) => name),
              since,
            ),
          );
        },
      };
    },
  };
}
