import type { Settings } from "../options/channel-options.js";
import type { CheckedTaskOptions } from "../options/task-options.js";
import { Batch } from "../policy/batch.js";
import { Breaker } from "../policy/breaker.js";
import { Capacity } from "../policy/capacity.js";
import { DropOldest } from "../policy/drop-oldest.js";
import { ExclusiveLanes } from "../policy/exclusive-lanes.js";
import { Gap } from "../policy/gap.js";
import { GroupLimit } from "../policy/group-limit.js";
import { GroupRate } from "../policy/group-rate.js";
import { History } from "../policy/history.js";
import { RateLimit } from "../policy/rate-limit.js";
import { Retry } from "../policy/retry.js";
import { WaitTimeout } from "../policy/wait-timeout.js";
import type { Policies } from "../scheduler/policies.js";

/** Installs the policies that a channel's settings call for. */
export function wireChannel(policies: Policies, settings: Settings): void {
  if (settings.groupConcurrency < Infinity) policies.use(GroupLimit);
  if (settings.groupRate.length > 0) policies.use(GroupRate);
  if (settings.exclusiveLanes) policies.use(ExclusiveLanes);
  if (settings.rate.length > 0) policies.use(RateLimit);
  if (settings.gap > 0) policies.use(Gap);
  if (settings.waitTimeout < Infinity) policies.use(WaitTimeout);
  if (settings.retry !== undefined) policies.use(Retry);
  if (settings.breaker !== undefined) policies.use(Breaker);
  if (settings.capacity < Infinity) policies.use(Capacity);
  if (settings.overflow === "drop-oldest") policies.use(DropOldest);
  if (settings.batch !== undefined) policies.use(Batch);
  if (settings.history > 0) policies.use(History);
}

/** Installs the policies that one task's options call for. */
export function wireTask(policies: Policies, options: CheckedTaskOptions): void {
  if (options.waitTimeout !== undefined) policies.use(WaitTimeout);
  if (options.retry !== undefined) policies.use(Retry);
}
