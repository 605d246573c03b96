import type { Explanation } from "../api/explanation.js";
import { Pipes } from "../core/flow/pipes.js";
import { explain } from "../core/observe/explain.js";
import type { Probe } from "../core/observe/probes.js";
import type { ChannelSummary, TaskSample } from "../core/observe/summaries.js";
import { Times } from "../core/policy/times.js";
import type { Hub } from "../core/scheduler/hub.js";
import type { Scheduler } from "../core/scheduler/scheduler.js";
import { first } from "../internal/collections/first.js";
import { adminOf, limitsOf, type LocalChannel } from "./admin.js";

export function memoryProbe(
  hub: Hub,
  local: (scheduler: Scheduler) => LocalChannel | undefined,
): Probe {
  const { observers, schedulers } = hub;
  const channels = (): Promise<ChannelSummary[]> =>
    Promise.resolve(Array.from(schedulers.values(), summarize));
  return {
    observe(observer) {
      for (const { policies } of schedulers.values()) policies.use(Times);
      return observers.add(observer);
    },
    channels,
    tasks(channel, limit) {
      const scheduler = schedulers.get(channel);
      return Promise.resolve(scheduler && sample(scheduler, limit));
    },
    admin: () => ({
      channels,
      channel(name) {
        const scheduler = schedulers.get(name);
        const channel = scheduler && local(scheduler);
        return scheduler && channel && adminOf(channel, (limit) => sample(scheduler, limit));
      },
      schedules: (names) =>
        names.flatMap((channel) => {
          const scheduler = schedulers.get(channel);
          const all = (scheduler && local(scheduler))?.channel.schedules ?? [];
          return all.map(({ name, next }) => ({ channel, name, next: Number(next) }));
        }),
      limits: (channel) => limitsOf(hub, channel),
    }),
  };
}

export function summarize(scheduler: Scheduler): ChannelSummary {
  const { name, concurrency, policies, isClosed } = scheduler;
  return {
    name,
    ...scheduler.stats(),
    concurrency,
    isPaused: policies.pauses,
    isClosed,
    pipesTo: policies.find(Pipes)?.inlets.map((inlet) => inlet.name) ?? [],
  };
}

function sample(scheduler: Scheduler, limit: number): TaskSample {
  return {
    running: first(limit, scheduler.runningTasks()),
    waiting: scheduler.backlog.head(limit).map((task) => {
      return { task, explanation: explain(task) as Explanation };
    }),
  };
}
