import { ConfigError } from "../../api/errors.js";

/** A call that was made while a step was running, and so may be part of that step. */
interface Inner {
  readonly promise: Promise<unknown>;
  mayRecur: boolean;
}

/** The names that one run has used. Each may be used once, or once in each try of a step around it. */
export class Names {
  readonly #used = new Map<string, Inner | undefined>();
  readonly #inner: Inner[] = [];

  /** Take this before a try of a step, for `release`. */
  get mark(): number {
    return this.#inner.length;
  }

  /** Gives the earlier promise if a step is repeating the call. Throws for any other second use. */
  recur(name: string): Promise<unknown> | undefined {
    if (!this.#used.has(name)) return undefined;
    const earlier = this.#used.get(name);
    if (earlier?.mayRecur !== true) {
      const advice = "In a loop, put the index or the item's id in the name";
      throw new ConfigError(`The step name ${JSON.stringify(name)} is used twice. ${advice}`);
    }
    earlier.mayRecur = false;
    this.#inner.push(earlier);
    return earlier.promise;
  }

  add(name: string, promise: Promise<unknown>, isInner: boolean): void {
    const inner = isInner ? { promise, mayRecur: false } : undefined;
    this.#used.set(name, inner);
    if (inner !== undefined) this.#inner.push(inner);
  }

  isInner(name: string): boolean {
    return this.#used.get(name) !== undefined;
  }

  /** A try has failed, and the next may repeat its calls. */
  release(mark: number): void {
    for (const inner of this.#inner.slice(mark)) inner.mayRecur = true;
  }
}
