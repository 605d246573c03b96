import {
  Mailbox,
  QueueManager,
  type Channel,
  type Failure,
  type Manager,
  type Task,
} from "channelq";
import { typeOf } from "../exact.js";

const manager = new QueueManager();
const lengths = manager.channel("lengths", { handler: async (text: string) => text.length });
const isEven = manager.channel("isEven", { handler: (n: number) => n % 2 === 0 });
const wide = manager.channel("wide", { handler: (value: number | boolean) => `${value}` });
const functions = manager.channel();

typeOf(lengths.pipe(isEven)).is<Channel<number, boolean>>();
typeOf(lengths.pipe(isEven).pipe(wide)).is<Channel<number | boolean, string>>();
typeOf(lengths.pipe(new Mailbox<number>())).is<Mailbox<number>>();
typeOf(lengths.unpipe(isEven)).is<Channel<string, number>>();
lengths.pipe(isEven, { filter: (n) => (typeOf(n).is<number>(), true) });
isEven.pipe(lengths, {
  map(result, task) {
    typeOf(result).is<boolean>();
    typeOf(task).is<Task<number, boolean>>();
    return `${result}`;
  },
});
lengths.pipe(functions, { map: (n) => () => n + 1 });
functions.pipe(lengths, { map: (result) => (typeOf(result).is<unknown>(), String(result)) });

// A map may give one member of the target's union.
const jobs = manager.channel("jobs", {
  handler: (job: { kind: "small" | "large"; size: number }) => job.size,
});
lengths.pipe(jobs, { map: (size) => ({ kind: "small" as const, size }) });
lengths.pipe(new Mailbox<number[]>(), { map: (size) => [size] });

// @ts-expect-error -- a boolean is no string
isEven.pipe(lengths);
// @ts-expect-error -- the results of functions are unknown
functions.pipe(lengths);
// @ts-expect-error -- a number is no task function
lengths.pipe(functions);
// @ts-expect-error -- the map gives the wrong type
lengths.pipe(isEven, { map: (n) => `${n}` });
lengths.pipe(isEven, { map: async (n) => n });
lengths.pipe(isEven, { filter: async () => true });
// @ts-expect-error -- the map's promise is of the wrong type
lengths.pipe(isEven, { map: async (n) => `${n}` });
// @ts-expect-error -- the mailbox holds strings
lengths.pipe(new Mailbox<string>());
// @ts-expect-error -- a name is no target
lengths.pipe("isEven");

// A pipe of failures carries the source's input, and not its result.
const refunds = manager.channel("refunds", { handler: (failure: Failure<string>) => failure.id });
typeOf(lengths.pipe(refunds, { on: "failure" })).is<Channel<Failure<string>, string>>();
lengths.pipe(new Mailbox<Failure>(), { on: "failure", filter: async () => true });
lengths.pipe(isEven, {
  on: "failure",
  map(error, task) {
    typeOf(error).is<unknown>();
    typeOf(task).is<Task<string, number>>();
    return task.data.length;
  },
});
// @ts-expect-error -- a failure is no number
lengths.pipe(isEven, { on: "failure" });
// @ts-expect-error -- the failed input is a number, and no string
isEven.pipe(refunds, { on: "failure" });
// @ts-expect-error -- the map gives the wrong type
lengths.pipe(isEven, { on: "failure", map: (error) => String(error) });
// @ts-expect-error -- a cancellation is not piped
lengths.pipe(refunds, { on: "cancel" });

declare const anyManager: Manager;
const orders = anyManager.channel("orders", { handler: (text: string) => text.length });
const ids = anyManager.channel("ids", { handler: (id: string) => id });
const losses = anyManager.channel("losses", { handler: ({ data }: Failure<string>) => data });
orders.pipe(losses, { on: "failure" });
orders.pipe(ids, {
  on: "failure",
  map: (_, task) => (typeOf(task.data).is<string>(), task.id),
});
// @ts-expect-error -- a failure is no string
orders.pipe(ids, { on: "failure" });
