import type { Policy } from "./policy.js";
import type { Scheduler } from "./scheduler.js";

export type PolicyClass<Kind extends Policy = Policy> = new (scheduler: Scheduler) => Kind;

type HookName = Exclude<keyof Policy, "pauses">;
type Hook = (first: unknown, second: unknown, third: unknown) => unknown;

/** For each hook, one function that calls every policy that has it, until one gives an answer. */
export type Hooks = { [Name in HookName]: Policy[Name] | undefined };

/** The policies that one channel has needed so far. A hook that none has costs one comparison. */
export class Policies {
  readonly hooks: Hooks = {
    holds: undefined,
    blocksGroup: undefined,
    blocks: undefined,
    shortcut: undefined,
    fill: undefined,
    planRetry: undefined,
    configured: undefined,
    pauseChanged: undefined,
    placed: undefined,
    left: undefined,
    taken: undefined,
    started: undefined,
    ended: undefined,
    gone: undefined,
    released: undefined,
  };
  readonly installed: Policy[] = [];
  readonly #scheduler: Scheduler;
  readonly #byClass = new Map<PolicyClass, Policy>();

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  get pauses(): boolean {
    return this.installed.some((policy) => policy.pauses);
  }

  find<Kind extends Policy>(kind: PolicyClass<Kind>): Kind | undefined {
    return this.#byClass.get(kind) as Kind | undefined;
  }

  /** Installs the policy at its first use. */
  use<Kind extends Policy>(kind: PolicyClass<Kind>): Kind {
    return this.find(kind) ?? this.#install(kind);
  }

  #install<Kind extends Policy>(kind: PolicyClass<Kind>): Kind {
    const policy = new kind(this.#scheduler);
    this.#byClass.set(kind, policy);
    this.installed.push(policy);
    const hooks = this.hooks as Record<HookName, Hook | undefined>;
    for (const name of Object.keys(hooks) as HookName[]) {
      const own = (policy[name] as Hook | undefined)?.bind(policy);
      const earlier = hooks[name];
      if (own === undefined) continue;
      hooks[name] = earlier === undefined ? own : (a, b, c) => earlier(a, b, c) ?? own(a, b, c);
    }
    policy.configured?.();
    return policy;
  }
}
