import { List, type Linked } from "../collections/list.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import type { Policy } from "./types.js";

interface Entry extends Linked<Entry> {
  readonly task: TaskRecord;
}

/** `history`: the latest ended tasks, by id. */
export class History extends ChannelPolicy implements Policy {
  readonly #byId = new Map<string, Entry>();
  readonly #oldestFirst = new List<Entry>();

  get(id: string): TaskRecord | undefined {
    return this.#byId.get(id)?.task;
  }

  forget(id: string): boolean {
    const entry = this.#byId.get(id);
    if (entry !== undefined) this.#oldestFirst.remove(entry);
    return this.#byId.delete(id);
  }

  configured(): void {
    this.scheduler.hub.histories.add(this);
    this.#trim();
  }

  ended(task: TaskRecord): void {
    const { id } = task;
    const entry = { task, previous: undefined, next: undefined };
    this.forget(id);
    this.#byId.set(id, entry);
    this.#oldestFirst.push(entry);
    this.#trim();
  }

  #trim(): void {
    while (this.#byId.size > this.scheduler.settings.history) {
      this.forget((this.#oldestFirst.first as Entry).task.id);
    }
  }
}
