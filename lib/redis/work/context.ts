import type { Context } from "../../api/task.js";
import { ConfigError } from "../../errors.js";
import * as check from "../../options/check.js";
import { lateWarning, REPORT_LATE, type HearsLate } from "../../task/late-errors.js";
import { makeOverwritable } from "../../task/overwritable.js";
import { STOP_CLOCK, stopClock, type Timed } from "../../task/run-clock.js";
import { add } from "../tasks/callers.js";
import { draft } from "../tasks/drafter.js";
import type { Parts } from "../channel/assemble.js";
import type { TaskView } from "../tasks/view.js";
import { unsupported } from "../options/checks.js";
import { derivedKey } from "../store/format.js";
import { toJson } from "../../stored/values.js";
import type { RedisContext } from "../options/types.js";
import { answerTo, type Duty } from "../../stored/duties.js";
import { persist } from "../tasks/lifetime.js";

/** What an attempt's context belongs to. */
export interface Scope {
  readonly parts: Parts;
  readonly task: TaskView;
  readonly owner: string;
  readonly duties: Duty[];
  /** The latest report of progress. It doesn't reject. */
  report: Promise<void> | undefined;
}

/** Members are getters, so an attempt pays only for those that its handler uses. */
export class AttemptContext implements RedisContext, HearsLate, Timed {
  static {
    makeOverwritable(this.prototype, ["name", "group", "meta"]);
  }

  readonly id: string;
  readonly attempt: number;
  readonly #scope: Scope;
  readonly #inner: Context;
  #timesAdded: Map<string, number> | undefined = undefined;

  constructor(scope: Scope, inner: Context) {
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
      const { parts, task, owner } = this.#scope;
      const progress = toJson(value, "progress", parts.hub.settings.maxPayload);
      const step = { key: task.key, owner, progress };
      this.#scope.report = parts.store.ledger("progress", step).then((reply) => {
        parts.tracker.apply(reply.task, task);
      }, parts.warn);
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
    const { parts, task } = this.#scope;
    parts.events.warn(error, lateWarning(error, task));
  }

  [STOP_CLOCK](): () => void {
    return stopClock(this.#inner);
  }

  #followUp(input: unknown, given: unknown = {}): Promise<TaskView> {
    const { parts, task: parent, duties } = this.#scope;
    if (typeof given !== "object" || given === null) {
      throw check.unexpected("options", "an object", given);
    }
    const { channel = parts.name, ...options } = given as { channel?: unknown };
    const target = parts.hub.channels.get(check.string(channel, "channel"));
    if (target === undefined) {
      throw new ConfigError(
        `Expected "channel" to be one that this manager has opened, got ${check.show(channel)}`,
      );
    }
    const child = draft(target, input, options, { parentId: parent.id });
    const { data, id, name, meta, group, stack } = child.envelope;
    child.key = this.#keyFor(
      target.name,
      { data, id, name, meta, group, stack },
      child.options.unique,
    );
    child.isDerived = true;

    const storing = persist(parts, async () => {
      const stored = await add(target, child);
      // One that joined another task by key is no descendant.
      if (stored.key !== child.key) return stored;
      const link = { key: parent.key, child: JSON.stringify([target.name, child.key]) };
      const { isCancelled } = await parts.store.ledger("adopt", link);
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
