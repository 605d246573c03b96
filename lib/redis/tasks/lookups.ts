import type { Store } from "../store/store.js";
import type { Intake } from "./intake.js";
import type { Tracker } from "./tracker.js";
import type { TaskView } from "./view.js";

interface Needs {
  readonly store: Store;
  readonly tracker: Tracker;
  readonly intake: Intake;
  readonly opened: () => Promise<void>;
}

/** Finds a channel's tasks, those that this process is still adding too. */
export class Lookups {
  readonly #needs: Needs;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** Lets a verb see the tasks that this process added before it. */
  async caughtUp(): Promise<void> {
    await Promise.all([this.#needs.opened(), this.#needs.intake.calls.answered()]);
  }

  async find(id: string): Promise<TaskView | undefined> {
    const { store, tracker, intake, opened } = this.#needs;
    const [added] = await Promise.all([intake.calls.answerTo(id), opened()]);
    const key = added?.key ?? (await store.keyOf(id));
    const task = key === undefined ? undefined : await tracker.load(key);
    return task?.record?.isRetired === true ? undefined : task;
  }

  /** At most `limit` waiting tasks in the order that they would start, then the delayed. */
  async backlog(limit: number): Promise<TaskView[]> {
    const { store, tracker } = this.#needs;
    await this.caughtUp();
    const lists = (["active", "waiting", "prioritized", "delayed"] as const).map((list) =>
      store.jobs.keys(list, limit),
    );
    const [active = [], ...rest] = await Promise.all(lists);
    const keys = new Set([...active, ...rest.flat().slice(0, limit)]);
    const tasks = (await tracker.loadAll([...keys])).filter((task) => task.isWaiting);
    // An in-order retry is first, unless it has given up its slot for BullMQ's delayed list.
    const setAside = new Set(rest.at(-1));
    // Parked jobs are last among BullMQ's delayed ones.
    const isDelayed = (task: TaskView): boolean =>
      task.state === "delayed" && (!task.record?.inOrder || setAside.has(task.key));
    return [...tasks.filter((task) => !isDelayed(task)), ...tasks.filter(isDelayed)].slice(
      0,
      limit,
    );
  }

  /** At most `limit` of the tasks that workers have taken. */
  async taken(limit: number): Promise<TaskView[]> {
    const { store, tracker } = this.#needs;
    return tracker.loadAll(await store.jobs.keys("active", limit));
  }
}
