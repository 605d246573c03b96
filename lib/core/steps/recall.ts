/**
 * Lets a later run of a task find the follow-ups and subtasks of an earlier one. They have no names,
 * so a call is known by its content, and by how many equal calls the run has made before it.
 */
import { Tally } from "../../internal/collections/tally.js";
import type { Entry } from "./entries.js";
import type { Ledger } from "./ledger.js";

export type ChildKind = "followUp" | "subtask";

/** What it needs of the run's steps, if that has any. */
export interface Surroundings {
  /** The step that is running, or the latest of several. */
  readonly currentStep: string | undefined;
  /** Whether this run has passed the step without running it. */
  hasSkipped(step: string): boolean;
}

export function digestOf(parts: readonly unknown[]): string {
  // Importing this module only here keeps it out of the time that the core takes to load.
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  return hash.update(JSON.stringify(parts)).digest("base64url").slice(0, 22);
}

/** One run's way through one ledger. The items of a batch may bring several. */
export class Recall {
  readonly ledger: Ledger;
  readonly #attempt: number;
  readonly #isShared: boolean;
  readonly #counts = new Tally<string>();

  /** `isShared`: the batch also has items that had no part in the ledger's earlier attempts. */
  constructor(ledger: Ledger, attempt: number, isShared: boolean) {
    this.ledger = ledger;
    this.#attempt = attempt;
    this.#isShared = isShared;
  }

  /** The entry of the same call, if an earlier run has made it and it still counts. */
  find(kind: ChildKind, digest: string, steps: Surroundings | undefined): Entry | undefined {
    for (; ; this.#counts.add(digest, 1)) {
      const entry = this.ledger.find(kind, this.#nameOf(digest));
      // A step that is not run again doesn't repeat its calls, so this must be another.
      if (entry?.within !== undefined && steps?.hasSkipped(entry.within)) continue;
      if (entry === undefined || !this.#stands(kind, entry)) return undefined;
      this.#counts.add(digest, 1);
      return this.ledger.spend(entry);
    }
  }

  /** For a call that `find` has not found. The caller stores the entry together with the task. */
  add(kind: ChildKind, digest: string, steps: Surroundings | undefined, time: number): Entry {
    const name = this.#nameOf(digest);
    this.#counts.add(digest, 1);
    const opening = { kind, name, attempt: this.#attempt, within: steps?.currentStep };
    return this.ledger.spend(this.ledger.begin(opening, time));
  }

  #nameOf(digest: string): string {
    return `${digest} ${this.#counts.get(digest)}`;
  }

  #stands(kind: ChildKind, { state, round, attempt }: Entry): boolean {
    const isOfRound = round === this.ledger.round;
    if (isOfRound && attempt === this.#attempt) return true;
    // A newcomer's call may equal one that was made for another item, and must not be lost.
    if (this.#isShared) return false;
    if (state === "succeeded") return true;
    return kind === "followUp" && (isOfRound || state === undefined);
  }
}
