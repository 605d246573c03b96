import { addFollowUp, addSubtask } from "../channel/offspring.js";
import { outbox } from "../events/outbox.js";
import type { Attempt } from "./attempt.js";
import type { Context } from "./types.js";

/** Members are getters, so an attempt pays only for those that its function uses. */
export class AttemptContext implements Context {
  readonly #attempt: Attempt;
  /** Fixed here: the task's own count moves on if this attempt is abandoned and retried. */
  readonly attempt: number;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
    this.attempt = attempt.task.attempt;
  }

  get id(): string {
    return this.#attempt.task.id;
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get progress(): (value: unknown) => void {
    return (value) => {
      for (const task of this.#attempt.runningTasks) {
        task.ownDetails().progress = value;
        task.scheduler.events.announce("progress", task);
      }
      outbox.flush();
    };
  }

  get followUp(): Context["followUp"] {
    return addFollowUp.bind(undefined, this.#attempt) as Context["followUp"];
  }

  get subtask(): Context["subtask"] {
    return addSubtask.bind(undefined, this.#attempt);
  }
}
