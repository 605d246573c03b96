import type { TaskState } from "../api/task.js";
import { List, type Linked } from "../collections/list.js";
import { OrderedMap } from "../collections/ordered-map.js";
import type { Settings } from "../options/channel-options.js";
import type { Policy } from "../scheduler/policy.js";
import { Stage, type TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

/** A task that is kept, among those of its state from the oldest to the newest. */
export interface Kept extends Linked<Kept> {
  readonly task: TaskRecord;
  readonly id: string;
  /** Grows with each task that ends. */
  readonly number: number;
}

export function keepsTasks({ history, keepFailed }: Settings): boolean {
  return history > 0 || keepFailed > 0;
}

/** `history` and `keepFailed`: the ended tasks that are kept. */
export class History extends ChannelPolicy implements Policy {
  /** Those within `history`. */
  readonly #recent = new OrderedMap<string, Kept>();
  /** Those within `history` or `keepFailed`. */
  readonly #failed = new Map<string, Kept>();
  readonly #byState: Partial<Record<TaskState, List<Kept>>> = {};
  #ended = 0;

  get(id: string): TaskRecord | undefined {
    return this.#find(id)?.task;
  }

  forget(id: string): boolean {
    const kept = this.#find(id);
    if (kept === undefined) return false;
    this.#recent.delete(id);
    this.#failed.delete(id);
    this.#listOf(kept.task.state).remove(kept);
    return true;
  }

  /** The newest of this state that is no newer than that one, which may have gone. */
  newest(state: TaskState, from?: Pick<Kept, "id" | "number">): Kept | undefined {
    const { first, last } = this.#listOf(state);
    if (from === undefined) return last;
    let kept = this.#find(from.id);
    if (kept?.number === from.number && kept.task.state === state) return kept;
    if (first === undefined || first.number > from.number) return undefined;
    for (kept = last; kept !== undefined && kept.number > from.number;) kept = kept.previous;
    return kept;
  }

  configured(): void {
    this.scheduler.registry.archives.add(this);
    this.#trim();
  }

  ended(task: TaskRecord): void {
    const { id } = task;
    const kept = { task, id, number: ++this.#ended, previous: undefined, next: undefined };
    this.forget(id);
    this.#recent.set(id, kept);
    if (task.stage === Stage.Failed) this.#failed.set(id, kept);
    this.#listOf(task.state).push(kept);
    this.#trim();
  }

  #find(id: string): Kept | undefined {
    return this.#recent.get(id) ?? this.#failed.get(id);
  }

  #listOf(state: TaskState): List<Kept> {
    return (this.#byState[state] ??= new List());
  }

  #trim(): void {
    const { history, keepFailed } = this.scheduler.settings;
    while (this.#recent.size > history) {
      const { id } = this.#recent.oldest as Kept;
      if (this.#failed.has(id)) this.#recent.delete(id);
      else this.forget(id);
    }
    while (this.#failed.size > keepFailed) {
      const { id } = this.#listOf("failed").first as Kept;
      if (this.#recent.get(id) !== undefined) break;
      this.forget(id);
    }
  }
}
