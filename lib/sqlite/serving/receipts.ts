import type { Notes, Page } from "../journal/notes.js";
import { Storage, type FileTask } from "../tasks/record.js";

/** Milliseconds after which the receipts of a process that has died are deleted. */
const LIFETIME = 24 * 3_600_000;

/**
 * The answers to one process's latest changes. Each is committed together with its change. So a call
 * that is sent again, to this owner or the next, is either answered from here or had no effect.
 */
export class Receipts {
  readonly #page: Page<[call: number, answer: unknown][]>;
  readonly #answers: Map<number, unknown>;
  /** The tasks that answers name, which a failed commit may yet withdraw. */
  readonly #tasks = new Map<number, FileTask>();
  #isStored: boolean;
  #isNoted = false;

  /** All that the process did before must be committed. */
  constructor(notes: Notes, process: string) {
    this.#page = notes.page("receipts", process);
    this.#answers = new Map(this.#page.read().get(""));
    this.#isStored = this.#answers.size > 0;
  }

  /** An answer is JSON, and so never undefined. */
  get(call: number): unknown {
    return this.#answers.get(call);
  }

  add(call: number, answer: unknown, task?: FileTask): void {
    this.#answers.set(call, answer);
    if (task?.storage === Storage.Offered) this.#tasks.set(call, task);
    if (this.#isNoted) return;
    this.#isNoted = this.#isStored = true;
    this.#page.write("", this.#content);
  }

  /** The process will not send these calls again. The file keeps them until its next change. */
  settle(below: number): void {
    for (const call of this.#answers.keys()) if (call < below) this.#answers.delete(call);
    for (const call of this.#tasks.keys()) if (call < below) this.#tasks.delete(call);
  }

  /** The process has closed. */
  discard(): void {
    if (this.#isStored) this.#page.delete("");
  }

  readonly #content = (): { value: [number, unknown][]; expiresAt: number } => {
    this.#isNoted = false;
    for (const [call, { storage }] of this.#tasks) {
      if (storage === Storage.Withdrawn) this.#answers.delete(call);
      if (storage !== Storage.Offered) this.#tasks.delete(call);
    }
    return { value: [...this.#answers], expiresAt: Date.now() + LIFETIME };
  };
}
