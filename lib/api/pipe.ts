import type { Task } from "./task.js";

export const ACCEPTS: unique symbol = Symbol("accepts");

/** A channel or a mailbox that takes `Input`. */
export interface PipeTarget<Input> {
  /** Exists only in the types. */
  readonly [ACCEPTS]: (input: Input) => void;
}

export type InputOf<Target> = Target extends PipeTarget<infer Input> ? Input : never;

/** Which results a pipe passes on, and in what form. */
export interface PipeOptions<Data = unknown, Result = unknown, Output = unknown> {
  /** Makes the target's input. A promise is awaited. Default: the result itself. */
  map?: ((result: Result, task: Task<Data, Result>) => Output | PromiseLike<Output>) | undefined;
  /** Picks the results to pass on. It sees them before `map`. A promise is awaited. */
  filter?:
    ((result: Result, task: Task<Data, Result>) => boolean | PromiseLike<boolean>) | undefined;
}
