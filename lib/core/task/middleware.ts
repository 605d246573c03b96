/** `manager.use`, for every manager. */
import { callable, show } from "../../api/checks/check.js";
import { about, cancelled, ConfigError } from "../../api/errors.js";
import type { Middleware } from "../../api/middleware.js";
import type { Task } from "../../api/task.js";
import { defer, markHandled, rejection } from "../../internal/platform/promises.js";
import { isError } from "../../internal/platform/realms.js";
import type { Attempt } from "./attempt.js";
import { withState } from "./view.js";
import { warnerOf } from "./warner.js";

/** One call of a handler. */
export interface Call {
  readonly task: Task;
  readonly attempt: Attempt;
  readonly context: object;
  readonly handle: () => unknown;
}

/** One manager's middleware, the outermost first. */
export class Middlewares {
  isUsed = false;
  #all: readonly Middleware[] = [];

  add(middleware: unknown): void {
    this.#all = [...this.#all, callable(middleware, "middleware") as Middleware];
    this.isUsed = true;
  }

  /** After a suspension it settles only if the handler does, since that is how a stray run is found. */
  around({ task, attempt, context, handle }: Call): Promise<unknown> {
    const all = this.#all;
    const { promise, resolve, reject } = defer<unknown>();
    let [hasSuspended, hasUnwound] = [false, false];
    // The task may be woken at once, and on Redis its state changes only with the answer.
    const view = withState(task, () => (hasSuspended && !hasUnwound ? "suspended" : task.state));

    const callHandler = (): Promise<unknown> =>
      new Promise((resolveNext, rejectNext) => {
        const extras = attempt.ownExtras();
        // The run may have been cancelled or have timed out while a middleware was waiting.
        if (!attempt.isLive) throw (extras.aborted?.error ?? cancelled(task, undefined)) as Error;
        const handling = Promise.resolve(handle());
        handling.then(resolveNext, rejectNext);
        extras.onSuspend = () => {
          hasSuspended = true;
          resolveNext(undefined);
          handling.then(resolve, reject);
        };
      });
    const callFrom = (index: number): Promise<unknown> => {
      const middleware = all[index];
      return middleware ? callOne(middleware, view, () => callFrom(index + 1)) : callHandler();
    };
    callFrom(0).then(
      (result) => {
        hasUnwound = true;
        if (!hasSuspended) resolve(result);
      },
      (error: unknown) => {
        hasUnwound = true;
        if (hasSuspended) warnerOf(context)(threwLate(error, task));
        else reject(error);
      },
    );
    return promise;
  }
}

/** It outlasts a `next()` that the middleware has not awaited, so the slot stays taken and no failure is lost. */
async function callOne(
  middleware: Middleware,
  task: Task,
  inner: () => Promise<unknown>,
): Promise<unknown> {
  let mayCall = true;
  let unsettled: Promise<unknown> | undefined;
  const next = (): Promise<unknown> => {
    if (!mayCall) {
      const message = `A middleware may call "next" only once, and only before it has returned`;
      return rejection(about(new ConfigError(message), task));
    }
    mayCall = false;
    const running = (unsettled = inner());
    // The second promise takes a turn, in which a middleware that doesn't await it has returned.
    const answer = running.then().finally(() => (unsettled = undefined));
    markHandled(answer);
    return answer;
  };
  try {
    return await middleware(task, next);
  } finally {
    mayCall = false;
    await unsettled;
  }
}

function threwLate(cause: unknown, task: Task): ConfigError {
  const text = isError(cause) ? cause.message : show(cause);
  const message = `A middleware threw after its task was suspended, where "next" gives no result: ${text}`;
  return about(new ConfigError(message, { cause }), task);
}
