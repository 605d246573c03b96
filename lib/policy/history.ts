import { OrderedMap } from "../collections/ordered-map.js";
import type { Policy } from "../scheduler/policy.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

/** `history`: the latest ended tasks, by id. */
export class History extends ChannelPolicy implements Policy {
  readonly #tasks = new OrderedMap<string, TaskRecord>();

  get(id: string): TaskRecord | undefined {
    return this.#tasks.get(id);
  }

  forget(id: string): boolean {
    return this.#tasks.delete(id);
  }

  configured(): void {
    this.scheduler.registry.archives.add(this);
    this.#trim();
  }

  ended(task: TaskRecord): void {
    this.#tasks.set(task.id, task);
    this.#trim();
  }

  #trim(): void {
    while (this.#tasks.size > this.scheduler.settings.history) {
      this.forget((this.#tasks.oldest as TaskRecord).id);
    }
  }
}
