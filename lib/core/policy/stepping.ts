import { defer, type Deferred } from "../../internal/platform/promises.js";
import type { PolicyHost } from "../scheduler/policy-host.js";
import type { Policy } from "../scheduler/policy.js";
import { addCaller } from "../task/callers.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";

interface Step extends Deferred<unknown[]> {
  /** How many more tasks it may start. */
  permits: number;
  unfinished: number;
  hasFailed: boolean;
  readonly results: unknown[];
}

/** Whether the task may start although its channel is paused. */
export function isStepping(scheduler: PolicyHost, { details }: TaskRecord): boolean {
  return details.runsPaused || scheduler.policies.find(Stepping)?.hasPermit === true;
}

/** `step(n)`. The other limits still hold. */
export class Stepping extends ChannelPolicy implements Policy {
  #steps: Step[] = [];

  get hasPermit(): boolean {
    return this.#steps.some((step) => step.permits > 0);
  }

  step(permits: number): Promise<unknown[]> {
    const step = { ...defer<unknown[]>(), permits, unfinished: 0, hasFailed: false, results: [] };
    this.#steps.push(step);
    this.ended();
    this.scheduler.wake();
    return step.promise;
  }

  taken(task: TaskRecord): void {
    const step = this.#steps.find(({ permits }) => permits > 0);
    if (step === undefined || task.details.runsPaused) return;
    task.ownDetails().runsPaused = true;
    step.permits--;
    step.unfinished++;
    const index = step.results.push(undefined) - 1;
    addCaller(task, {
      // A later cancellation must not mark an earlier failure as handled.
      get promise() {
        return step.hasFailed ? undefined : step.promise;
      },
      resolve: (result) => {
        step.results[index] = result;
        step.unfinished--;
      },
      reject: (error) => {
        step.hasFailed = true;
        step.permits = 0;
        step.unfinished--;
        step.reject(error);
      },
    });
  }

  /** A step is over when its tasks are, and it has no permit left or no task to use one on. */
  ended(): void {
    if (this.#steps.length === 0) return;
    const isEmpty = this.scheduler.backlog.size === 0;
    this.#steps = this.#steps.filter((step) => {
      const isOver = step.unfinished === 0 && (step.permits === 0 || isEmpty);
      if (isOver) step.resolve(step.results);
      return !isOver;
    });
  }
}
