import type { Context } from "../../api/task.js";
import { ConfigError } from "../../errors.js";
import * as check from "../../options/check.js";
import { answerTo, type Duty } from "../../stored/duties.js";
import type { Values } from "../../stored/values/values.js";
import { lateWarning, REPORT_LATE, type HearsLate } from "../../task/late-errors.js";
import { makeOverwritable } from "../../task/overwritable.js";
import { STOP_CLOCK, stopClock, type Timed } from "../../task/run-clock.js";
import { unsupported } from "../options/checks.js";
import type { RedisContext } from "../options/types.js";
import { derivedKey } from "../store/format.js";
import type { Store } from "../store/store.js";
import type { Callers } from "../tasks/callers.js";
import type { Events } from "../tasks/events.js";
import type { Lifetime } from "../tasks/lifetime.js";
import type { Tracker } from "../tasks/tracker.js";
import type { TaskView } from "../tasks/view.js";

/** What an attempt's context belongs to. */
export interface Scope {
  readonly task: TaskView;
  readonly owner: string;
  readonly duties: Duty[];
  /** The latest report of progress. It doesn't reject. */
  report: Promise<void> | undefined;
}

export interface ContextNeeds {
  readonly store: Store;
  readonly tracker: Tracker;
  readonly events: Events;
  readonly lifetime: Lifetime;
  readonly values: Values;
  /** Among those that the manager has opened. */
  readonly channelNamed: (name: string) => Callers | undefined;
}

/** Members are getters, so an attempt pays only for those that its handler uses. */
export class AttemptContext implements RedisContext, HearsLate, Timed {
  static {
    makeOverwritable(this.prototype, ["name", "group", "meta"]);
  }

  readonly id: string;
  readonly attempt: number;
  readonly #needs: ContextNeeds;
  readonly #scope: Scope;
  readonly #inner: Context;
  #timesAdded: Map<string, number> | undefined = undefined;

  constructor(needs: ContextNeeds, scope: Scope, inner: Context) {
    this.#needs = needs;
    this.#scope = scope;
    this.#inner = inner;
    this.id = scope.task.id;
    this.attempt = scope.task.attempt;
  }

  get name(): string | undefined {
    return this.#scope.task.name;
  }

  get group(): string | undefined {
    return this.#scope.task.group;
  }

  get meta(): unknown {
    return this.#scope.task.meta;
  }

  get signal(): AbortSignal {
    return this.#inner.signal;
  }

  get progress(): (value: unknown) => void {
    return (value) => {
      const needs = this.#needs;
      const { task, owner } = this.#scope;
      const progress = needs.values.write(value, "progress");
      const step = { key: task.key, owner, progress };
      this.#scope.report = needs.store.ledger("progress", step).then((reply) => {
        needs.tracker.apply(reply.task, task);
      }, needs.events.trouble);
    };
  }

  get followUp(): RedisContext["followUp"] {
    return this.#followUp.bind(this);
  }

  /** Left out of the types. */
  get subtask(): () => never {
    return () => {
      throw unsupported("subtask", `a slot can't be lent across processes; use "followUp"`);
    };
  }

  [REPORT_LATE](error: unknown): void {
    const needs = this.#needs;
    const { task } = this.#scope;
    needs.events.warn(error, lateWarning(error, task));
  }

  [STOP_CLOCK](): () => void {
    return stopClock(this.#inner);
  }

  #followUp(input: unknown, given: unknown = {}): Promise<TaskView> {
    const needs = this.#needs;
    const { task: parent, duties } = this.#scope;
    if (typeof given !== "object" || given === null) {
      throw check.unexpected("options", "an object", given);
    }
    const { channel = needs.store.name, ...options } = given as { channel?: unknown };
    const target = needs.channelNamed(check.string(channel, "channel"));
    if (target === undefined) {
      throw new ConfigError(
        `Expected "channel" to be one that this manager has opened, got ${check.show(channel)}`,
      );
    }
    const child = target.draft(input, options, { parentId: parent.id });
    const { data, id, name, meta, group, stack, tagged } = child.envelope;
    child.key = this.#keyFor(
      target.name,
      { data, id, name, meta, group, stack, tagged },
      child.options.unique,
    );
    child.isDerived = true;

    const storing = needs.lifetime.persist(async () => {
      const stored = await target.add(child);
      // One that joined another task by key is no descendant.
      if (stored.key !== child.key) return stored;
      const link = { key: parent.key, child: JSON.stringify([target.name, child.key]) };
      const { isCancelled } = await needs.store.ledger("adopt", link);
      if (isCancelled === true) await stored.cancel("its parent was cancelled");
      return stored;
    });
    const answer = answerTo(storing);
    duties.push({ storing, answer });
    return answer;
  }

  /** By content and not by position: a run that is repeated may add its follow-ups in another order. */
  #keyFor(...content: unknown[]): string {
    const first = derivedKey(this.#scope.task.key, this.attempt, ...content);
    const times = (this.#timesAdded ??= new Map<string, number>()).get(first) ?? 0;
    this.#timesAdded.set(first, times + 1);
    return times === 0 ? first : derivedKey(first, times);
  }
}
