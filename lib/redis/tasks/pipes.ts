import { ConfigError } from "../../errors.js";
import { cargoOf } from "../../flow/cargo.js";
import { checkPipeOptions, inletOf, type Inlet } from "../../flow/inlet.js";
import { needsHandler, unsupported } from "../options/checks.js";
import { derivedKey } from "../store/format.js";
import type { RedisPipeOptions, RedisTask } from "../options/types.js";
import { ignore } from "../../platform/waiting.js";
import { draft, type Draft } from "./drafter.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "./view.js";

export interface Handover {
  readonly target: Parts;
  readonly draft: Draft;
}

const partsByInlet = new WeakMap<Inlet, Parts>();

/** How an in-memory channel pipes into this one. Redis has no capacity, so it is never full. */
export function inletFor(parts: Parts): Inlet {
  const inlet: Inlet = {
    name: parts.name,
    capacity: () => Infinity,
    isFull: () => false,
    onceRoom: ignore,
    accept: (value, pipedFrom) =>
      parts.intake.submit(draft(parts, value, undefined, { pipedFrom })),
  };
  partsByInlet.set(inlet, parts);
  return inlet;
}

/** The pipes that leave one channel. They carry the results of the tasks that this process runs. */
export class Pipes {
  readonly #source: Parts;
  #pipes: readonly (RedisPipeOptions & { target: Parts })[] = [];

  constructor(source: Parts) {
    this.#source = source;
  }

  get isEmpty(): boolean {
    return this.#pipes.length === 0;
  }

  get targets(): Parts[] {
    return this.#pipes.map(({ target }) => target);
  }

  add(given: unknown, givenOptions: unknown): void {
    const target = partsByInlet.get(inletOf(given));
    const options = checkPipeOptions(givenOptions) as RedisPipeOptions;
    if (target === undefined) {
      throw unsupported(
        "pipe",
        "its target must be a Redis channel, or a crash would lose results",
      );
    }
    if (this.#source.worker === undefined) throw needsHandler("pipe");
    const reached = new Set([target]);
    for (const each of reached) for (const next of each.pipes.targets) reached.add(next);
    if (reached.has(this.#source)) {
      const [from, into] = [this.#source, target].map(({ name }) => JSON.stringify(name));
      throw new ConfigError(
        `A "pipe" from ${String(from)} into ${String(into)} would make a cycle`,
      );
    }
    this.#pipes = [...this.#pipes, { ...options, target }];
  }

  remove(given: unknown): void {
    const inlet = given === undefined ? undefined : inletOf(given);
    this.#pipes = this.#pipes.filter(({ target }) => inlet && target !== partsByInlet.get(inlet));
  }

  /**
   * What a succeeded task hands on. The keys are the same each time, so nothing is added twice.
   * What users' functions throw is added to `faults`.
   */
  async handovers(task: TaskView, faults: unknown[]): Promise<Handover[]> {
    const { targets } = this;
    const each = this.#pipes.map(async (pipe, index): Promise<Handover[]> => {
      const { target } = pipe;
      try {
        const cargo = await cargoOf<RedisTask>(task, pipe);
        if (cargo === undefined) return [];
        const piped = draft(target, cargo.value, undefined, { pipedFrom: task.asTask });
        const twins = targets.slice(0, index).filter(({ name }) => name === target.name);
        const key = derivedKey(task.key, "pipe", target.name, twins.length);
        return [{ target, draft: { ...piped, key, isDerived: true } }];
      } catch (error) {
        faults.push(error);
        return [];
      }
    });
    return (await Promise.all(each)).flat();
  }
}
