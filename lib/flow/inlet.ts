import type { Scheduler } from "../channel/scheduler.js";
import { callable, fields, unexpected } from "../options/check.js";
import type { TaskRecord } from "../task/record.js";
import type { Task } from "../task/types.js";

export const ACCEPTS: unique symbol = Symbol("accepts");

/** A channel or a mailbox that takes `Input`. */
export interface PipeTarget<Input> {
  /** Exists only in the types. */
  readonly [ACCEPTS]: (input: Input) => void;
}

export type InputOf<Target> = Target extends PipeTarget<infer Input> ? Input : never;

export interface PipeOptions<Data = unknown, Result = unknown, Output = unknown> {
  /** Makes the target's input. A promise is awaited. Default: the result itself. */
  map?: ((result: Result, task: Task<Data, Result>) => Output | PromiseLike<Output>) | undefined;
  /** Picks the results to pass on. It sees them before `map`. A promise is awaited. */
  filter?:
    ((result: Result, task: Task<Data, Result>) => boolean | PromiseLike<boolean>) | undefined;
}

export const checkPipeOptions = fields<PipeOptions>({ map: callable, filter: callable });

/** The receiving end of a pipe. */
export interface Inlet {
  readonly name: string;
  /** Set for an in-memory channel. */
  readonly scheduler?: Scheduler;
  capacity(): number;
  isFull(): boolean;
  /** Calls back once, through the outbox, when there may be room. */
  onceRoom(callback: () => void): void;
  /** Throws or rejects if the value can't be taken. A promise keeps the source from being idle. */
  accept(value: unknown, from: TaskRecord): Promise<unknown> | undefined;
}

/** Kept apart from their owners, so that they are no part of the public classes. */
export const inlets = new WeakMap<object, Inlet>();

export function inletOf(target: unknown): Inlet {
  const inlet = inlets.get(target as object);
  if (inlet === undefined) throw unexpected("target", "a channel or a Mailbox", target);
  return inlet;
}
