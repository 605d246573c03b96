import type { Task } from "../task/types.js";
import { soon } from "../time/clock.js";
import type { Settings } from "./options.js";
import type { EndedView } from "./types.js";
import { taskView } from "./views.js";

const MOST_KEPT = 100;
/** For each channel, in each second. */
const MOST_NOTED = 20;
const MOST_COUNTED = 50;

/** Texts about tasks that ended lately. A flood is sampled, so that it costs no more than a trickle. */
export class Endings {
  readonly #settings: Settings;
  readonly #outcomeOf: (task: Task) => string;
  readonly #noted = new Map<string, number>();
  /** Newest first. */
  readonly #views: EndedView[] = [];
  #serial = 0;

  constructor(settings: Settings, outcomeOf: (task: Task) => string) {
    this.#settings = settings;
    this.#outcomeOf = outcomeOf;
  }

  note(task: Task): void {
    const noted = this.#noted.get(task.channel) ?? 0;
    if (noted === 0 ? this.#noted.size >= MOST_COUNTED : noted >= MOST_NOTED) return;
    this.#noted.set(task.channel, noted + 1);
    // Reading a value may run its getters, which must not happen inside a state change.
    soon(() => {
      this.#keep(task);
    });
  }

  startSecond(): void {
    this.#noted.clear();
  }

  /** Of the channel with this key, or else of all. */
  latest(count: number, key: string | undefined): EndedView[] {
    return this.#views
      .filter(({ channel }) => key === undefined || channel.key === key)
      .slice(0, count);
  }

  #keep(task: Task): void {
    const ending = { serial: this.#serial++, time: Date.now(), outcome: this.#outcomeOf(task) };
    if (this.#views.unshift({ ...taskView(task, this.#settings), ...ending }) > MOST_KEPT) {
      this.#views.pop();
    }
  }
}
