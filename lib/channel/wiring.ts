import { isSet } from "../options/channel-options.js";
import { Adaptive } from "../policy/adaptive.js";
import { Batch } from "../policy/batch.js";
import { Breaker } from "../policy/breaker.js";
import { Capacity } from "../policy/capacity.js";
import { DropOldest } from "../policy/drop-oldest.js";
import { ExclusiveLanes } from "../policy/exclusive-lanes.js";
import { Gap } from "../policy/gap.js";
import { GroupCapacity } from "../policy/group-capacity.js";
import { GroupLimit } from "../policy/group-limit.js";
import { GroupRate } from "../policy/group-rate.js";
import { History, keepsTasks } from "../policy/history.js";
import { Loans } from "../policy/loans.js";
import { NowOrNever } from "../policy/now-or-never.js";
import { PlaceLoans } from "../policy/place-loans.js";
import { hasPlans, Plans } from "../policy/plans.js";
import { RateLimit } from "../policy/rate-limit.js";
import { Retry } from "../policy/retry.js";
import { Sharing } from "../policy/sharing.js";
import { Slots } from "../policy/slots.js";
import { StackKeys } from "../policy/stack-keys.js";
import { Times } from "../policy/times.js";
import { UniqueKeys } from "../policy/unique-keys.js";
import { WaitTimeout } from "../policy/wait-timeout.js";
import type { PolicyClass } from "../scheduler/policies.js";
import type { PolicyHost, Wiring } from "../scheduler/policy-host.js";
import type { Policy } from "../scheduler/policy.js";

const waitPolicy = (limit: number): PolicyClass<PolicyHost> =>
  limit === 0 ? NowOrNever : WaitTimeout;

/** Which option calls for which policy. Each is installed at its first use. */
export const wiring: Wiring = {
  channel(policies, settings) {
    if (hasPlans(settings)) policies.use(Plans);
    if (isSet(settings.groupConcurrency)) policies.use(GroupLimit);
    if (isSet(settings.groupRate)) policies.use(GroupRate);
    if (isSet(settings.groupCapacity)) policies.use(GroupCapacity);
    if (settings.limits.length > 0) policies.use(Sharing);
    if (settings.limits.length > 0) policies.use(PlaceLoans);
    if (settings.adaptive !== undefined) policies.use(Adaptive);
    if (settings.exclusiveLanes) policies.use(ExclusiveLanes);
    if (settings.rate.length > 0) policies.use(RateLimit);
    if (settings.gap > 0) policies.use(Gap);
    if (settings.waitTimeout < Infinity) policies.use(waitPolicy(settings.waitTimeout));
    if (settings.retry !== undefined) policies.use(Retry);
    if (settings.breaker !== undefined) policies.use(Breaker);
    if (settings.capacity < Infinity) policies.use(Capacity);
    if (settings.overflow === "drop-oldest") policies.use(DropOldest);
    if (settings.batch !== undefined) policies.use(Batch);
    if (keepsTasks(settings)) for (const kind of [History, Times]) policies.use<Policy>(kind);
  },

  task(policies, options) {
    if (options.unique !== undefined) policies.use(UniqueKeys);
    if (options.stack !== undefined) policies.use(StackKeys);
    if (options.waitTimeout !== undefined) policies.use(waitPolicy(options.waitTimeout));
    if (options.slots !== undefined) policies.use(Slots);
    if (options.retry !== undefined) policies.use(Retry);
  },

  subtask(policies) {
    policies.use(Loans);
  },
};
