import type { EventName } from "../events/types.js";
import type { Task } from "../task/types.js";
import type { Observer, Stamp, Stamped } from "./types.js";

/** All the observers of one manager, as one. */
export class Observers implements Required<Observer> {
  /** Checked before each call, so that an unwatched manager prepares no arguments. */
  isWatching = false;
  #all: readonly Observer[] = [];

  add(observer: Observer): () => void {
    this.#replace([...this.#all, observer]);
    return () => {
      this.#replace(this.#all.filter((each) => each !== observer));
    };
  }

  stamp(channel: string, from: Task | undefined): Stamp | undefined {
    let merged: Stamp | undefined;
    for (const observer of this.#all) {
      const stamp = observer.stamp?.(channel, from);
      if (stamp !== undefined) merged = { ...merged, ...stamp };
    }
    return merged;
  }

  around(items: readonly Stamped[], call: () => unknown): unknown {
    const wrap = (inner: () => unknown, observer: Observer): (() => unknown) =>
      observer.around?.bind(observer, items, inner) ?? inner;
    return this.#all.reduce(wrap, call)();
  }

  event(name: EventName, task: Task): void {
    for (const observer of this.#all) observer.event?.(name, task);
  }

  left(task: Task): void {
    for (const observer of this.#all) observer.left?.(task);
  }

  #replace(all: readonly Observer[]): void {
    this.#all = all;
    this.isWatching = all.length > 0;
  }
}
