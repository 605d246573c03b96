import type { HookName, Hooks, Policy } from "./policy.js";

export type PolicyClass<Host, Kind extends Policy = Policy> = new (host: Host) => Kind;

type Hook = (first: unknown, second: unknown, third: unknown) => unknown;

/** The policies that one channel has needed so far. A hook that none has costs one comparison. */
export class Policies<Host> {
  readonly hooks: Hooks = {
    joins: undefined,
    refusesToJoin: undefined,
    faults: undefined,
    refuses: undefined,
    defers: undefined,
    holds: undefined,
    blocksGroup: undefined,
    blocks: undefined,
    yields: undefined,
    pausesTask: undefined,
    shortcut: undefined,
    fill: undefined,
    takesResult: undefined,
    attemptFailed: undefined,
    planRetry: undefined,
    configured: undefined,
    pauseChanged: undefined,
    groupResumed: undefined,
    rested: undefined,
    arriving: undefined,
    admitted: undefined,
    joined: undefined,
    awaited: undefined,
    lineageGrew: undefined,
    placed: undefined,
    left: undefined,
    taken: undefined,
    started: undefined,
    charged: undefined,
    progressed: undefined,
    suspended: undefined,
    handoverRetried: undefined,
    ended: undefined,
    gone: undefined,
    released: undefined,
  };
  readonly installed: Policy[] = [];
  readonly #host: Host;
  readonly #byClass = new Map<PolicyClass<Host>, Policy>();

  constructor(host: Host) {
    this.#host = host;
  }

  get pauses(): boolean {
    return this.installed.some((policy) => policy.pauses);
  }

  find<Kind extends Policy>(kind: PolicyClass<Host, Kind>): Kind | undefined {
    return this.#byClass.get(kind) as Kind | undefined;
  }

  /** Installs the policy at its first use. */
  use<Kind extends Policy>(kind: PolicyClass<Host, Kind>): Kind {
    return this.find(kind) ?? this.#install(kind);
  }

  #install<Kind extends Policy>(kind: PolicyClass<Host, Kind>): Kind {
    const policy = new kind(this.#host);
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
