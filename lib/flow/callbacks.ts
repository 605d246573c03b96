import { callable } from "../options/check.js";
import { defer } from "../task/promises.js";
import type { Context, TaskFunction } from "../task/types.js";

/** An error-first callback: a truthy `error` is a failure. Only its first call counts. */
export type Done<Result = unknown> = (error?: unknown, result?: Result) => void;

function awaitCallback<Result>(call: (done: Done<Result>) => unknown): Promise<Result> {
  const { promise, resolve, reject } = defer<Result>();
  try {
    const returned = call((error, result) => {
      if (error) reject(error);
      else resolve(result as Result);
    });
    // An async function that throws before it calls back would otherwise hang its task.
    if (returned instanceof Promise) returned.catch(reject);
  } catch (error) {
    reject(error);
  }
  return promise;
}

/** Makes a task that calls `fn(...args, callback)`. */
export function fromCallback<Args extends unknown[], Result = unknown>(
  fn: (...args: [...Args, done: (error: unknown, result: Result) => void]) => unknown,
  ...args: Args
): TaskFunction<Promise<Result>> {
  callable(fn, "fn");
  return () => awaitCallback<Result>((done) => fn(...args, done));
}

/** Makes a handler from one that reports through an error-first callback. */
export function callbackHandler<Data, Result = unknown>(
  worker: (data: Data, done: Done<Result>, context: Context<Data>) => unknown,
): (data: Data, context: Context<Data>) => Promise<Result> {
  callable(worker, "worker");
  return function (this: unknown, data, context) {
    return awaitCallback<Result>((done) => worker.call(this, data, done, context));
  };
}
