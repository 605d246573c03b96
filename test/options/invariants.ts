/** What each option promises, stated so that it must hold whatever other option is on. */
import { expect } from "chai";
import { CancelledError, ChannelFullError, TimeoutError } from "channelq";
import type { ChannelOptions, Rate, Task } from "channelq";
import { ABORT_AT, FAILS_ALWAYS, FAILS_ONCE, RESUME_AT, WorkError } from "./workload.js";
import type { Call, Setup, Trace } from "./workload.js";

function pairsOf<Item>(items: Item[]) {
  return items.flatMap((a, index) => items.slice(index + 1).map((b) => [a, b] as const));
}

const overlap = (a: Call, b: Call) => a.start < b.end && b.start < a.end;

function peakOf(calls: Call[], rest = 0) {
  const busyAt = (time: number) =>
    calls.filter(({ start, end }) => start <= time && time < end + rest).length;
  return Math.max(0, ...calls.map(({ start }) => busyAt(start)));
}

/** The checks for a trace, against what `promised` asks for. */
export function invariantsOf(trace: Trace, promised: Required<Setup>) {
  const { channel, calls, callers, events, tasks } = trace;
  const settings: ChannelOptions & { batch?: { size: number } } = promised.channel;
  const ids = tasks.map((task) => task.id);
  const { signal } = new AbortController();
  const asked = (input: number) => promised.task(input, signal);
  const callersOf = (task: Task) => callers.filter((caller) => caller.task === task);
  const inputOf = (task: Task) => callersOf(task)[0]!.input;
  const options = new Map(tasks.map((task) => [task, asked(inputOf(task))]));
  const optionsOf = (task: Task) => options.get(task)!;
  const eventsOf = (name: string) => events.filter((event) => event.name === name);
  const timeOf = (name: string, task: Task) => eventsOf(name).find((e) => e.task === task)?.at;
  const leftQueueAt = (task: Task) => timeOf("run", task) ?? timeOf("done", task)!;
  const groupOf = (call: Call) => call.tasks[0]!.group;
  const byGroup = () => ["a", "b"].map((group) => calls.filter((call) => groupOf(call) === group));
  const timeoutOf = (call: Call) => optionsOf(call.tasks[0]!).timeout ?? settings.timeout!;
  const retryOf = (task: Task) => ({ ...settings.retry!, ...optionsOf(task).retry });
  const isWaitTimeout = ({ error }: Task) =>
    error instanceof TimeoutError && error.phase === "wait";
  const sharing = (key: "unique" | "stack") =>
    pairsOf(tasks).filter(([a, b]) => optionsOf(a)[key] === optionsOf(b)[key]);
  const limitsGroups = settings.groupConcurrency !== undefined || settings.groupRate !== undefined;

  function dueAt(task: Task) {
    const { delay = 0, debounce, maxWait = Infinity } = optionsOf(task);
    const [first, last] = [callersOf(task)[0]!.at, callersOf(task).at(-1)!.at];
    const quiet = debounce === undefined ? 0 : Math.min(last + debounce, first + maxWait);
    const { tick = 1 } = settings;
    return Math.ceil(Math.max(first + (delay as number), quiet) / tick) * tick;
  }

  function keepsRate(counted: Call[], { limit, interval }: Rate) {
    for (const { start: from } of counted) {
      const within = counted.filter(({ start }) => start >= from && start < from + interval);
      const costs = within.map((call) => optionsOf(call.tasks[0]!).cost ?? 1);
      expect(costs.reduce((a, b) => a + b)).to.be.at.most(limit);
    }
  }

  /** The ready tasks that a start passed over, less those that their key or group held. */
  function passedOver({ task, ready, at }: Trace["events"][number]) {
    const isKeyHeld = (rival: Task) =>
      optionsOf(rival).stack !== undefined &&
      sharing("stack").some(([a, b]) => b === rival && isBusy(a));
    const isBusy = (holder: Task) =>
      timeOf("done", holder)! >= at || calls.some((c) => c.tasks.includes(holder) && c.end >= at);
    return ready.filter(
      (rival) => !isKeyHeld(rival.task) && (!limitsGroups || rival.task.group === task.group),
    );
  }

  return {
    /** The guarantees that no option changes. */
    always() {
      expect(eventsOf("done").map(({ task }) => task.id)).to.have.members(ids);
      expect(channel.stats()).to.include({ waiting: 0, running: 0 });
      expect(peakOf(calls)).to.be.within(1, settings.concurrency!);
      for (const { input, task, outcome } of callers) {
        const { timeout, waitTimeout, signal } = { ...settings, ...asked(input) };
        const allowed = [
          [FAILS_ONCE, FAILS_ALWAYS].includes(task?.data as number) && WorkError,
          (timeout ?? waitTimeout) && TimeoutError,
          (signal ?? settings.overflow) && CancelledError,
          settings.capacity && ChannelFullError,
        ];
        if ("result" in outcome!) expect(outcome.result).to.equal((task!.data as number) * 10);
        else expect(allowed).to.include((outcome!.error as Error).constructor);
      }
      if (settings.asyncContext === false) return;
      for (const call of calls) expect(call.context).to.equal(call.tasks[0]!.data);
    },
    serial: () => expect(peakOf(calls)).to.equal(1),
    unlimited: () => expect(trace.saturations).to.equal(0),
    order() {
      const rank = (task: Task) =>
        inputOf(task) * (settings.order === "lifo" || optionsOf(task).front ? -1 : 1);
      for (const start of eventsOf("run").filter(({ attempt }) => attempt === 1)) {
        const { task } = start;
        for (const rival of passedOver(start)) {
          expect(task.priority).to.be.at.least(rival.priority);
          const takesTurns = settings.order === "round-robin" && rival.task.group !== task.group;
          if (task.priority > rival.priority || takesTurns) continue;
          expect(rank(task)).to.be.below(rank(rival.task));
        }
      }
    },
    priority() {
      for (const task of tasks)
        expect(task.priority).to.be.at.least(optionsOf(task).priority as number);
      this.order();
    },
    turns() {
      const starts = eventsOf("run");
      starts.slice(1).forEach((start, index) => {
        const [{ task }, before] = [start, starts[index]!];
        if (before.task.group !== task.group || before.task.priority !== task.priority) return;
        if (before.attempt > 1 || start.attempt > 1 || optionsOf(task).front) return;
        const skipped = passedOver(start).filter(
          (rival) =>
            rival.task.group !== task.group &&
            passedOver(before).some(
              (each) => each.task === rival.task && each.priority === task.priority,
            ),
        );
        expect(skipped.map((rival) => rival.task.id)).to.have.length(0);
      });
    },
    groupConcurrency() {
      for (const group of byGroup())
        expect(peakOf(group)).to.be.at.most(settings.groupConcurrency!);
    },
    exclusiveLanes() {
      for (const a of calls) {
        const together = calls.filter((b) => overlap(a, b)).flatMap((call) => call.tasks);
        expect(new Set(together.map((task) => task.priority)).size).to.equal(1);
      }
    },
    paused: () => expect(calls[0]!.start).to.be.at.least(RESUME_AT),
    timeout() {
      for (const call of calls) {
        expect((call.abortedAt ?? call.end) - call.start).to.be.at.most(timeoutOf(call));
      }
    },
    abortGrace() {
      for (const call of calls) {
        expect(call.end - call.start).to.be.at.most(timeoutOf(call) + settings.abortGrace!);
      }
    },
    waitTimeout() {
      for (const task of tasks) {
        const limit = optionsOf(task).waitTimeout ?? settings.waitTimeout!;
        if (isWaitTimeout(task)) expect(leftQueueAt(task)).to.equal(dueAt(task) + limit);
        else expect(leftQueueAt(task)).to.be.at.most(dueAt(task) + limit);
      }
    },
    history: () => expect(tasks.map((task) => channel.get(task.id)?.id)).to.eql(ids),
    rate: () => keepsRate(calls, settings.rate as Rate),
    groupRate: () => byGroup().forEach((group) => keepsRate(group, settings.groupRate as Rate)),
    gap: () => expect(peakOf(calls, settings.gap)).to.be.at.most(settings.concurrency!),
    due() {
      for (const { task, at } of eventsOf("run")) expect(at).to.be.at.least(dueAt(task));
    },
    maxWait() {
      const delayed = trace.delayedAt.get(settings.tick === undefined ? 26 : 41)!;
      expect(delayed.filter((task) => timeOf("queue", task) === 3).length).to.equal(0);
    },
    retry() {
      for (const task of tasks.filter((each) => each.state === "failed" && !isWaitTimeout(each))) {
        expect(task.attempt).to.equal(retryOf(task).attempts);
      }
      for (const { task, at, attempt } of eventsOf("retry")) {
        const next = eventsOf("run").find((run) => run.task === task && run.attempt > attempt);
        if (task.state === "cancelled" && next === undefined) continue;
        expect(next!.at).to.be.at.least(at + (retryOf(task).backoff as number));
      }
    },
    inOrder() {
      const held = new Set<Task>();
      const scopeOf = (task: Task) => settings.groupConcurrency === 1 && task.group;
      for (const { name, task, attempt } of events) {
        if (name === "retry") held.add(task);
        else held.delete(task);
        if (name === "run" && attempt === 1)
          expect([...held].map(scopeOf)).not.to.include(scopeOf(task));
      }
    },
    breaker() {
      const index = events.findIndex(
        ({ name, task }) => name === "failure" && !isWaitTimeout(task),
      );
      if (index < 0) return;
      for (const { at } of events.slice(index).filter(({ name }) => name === "run")) {
        expect(at).to.be.at.least(events[index]!.at + settings.breaker!.cooldown!);
      }
    },
    capacity() {
      const retries = (at: number) => eventsOf("retry").filter((event) => event.at <= at).length;
      for (const { at, sizeAfter } of callers) {
        expect(sizeAfter).to.be.at.most(settings.capacity! + retries(at));
      }
    },
    dropOldest() {
      this.capacity();
      expect(callers.filter(({ task }) => task === undefined).length).to.equal(0);
    },
    batch() {
      expect(calls.every((call) => call.isBatch)).to.equal(true);
      for (const call of calls) expect(call.tasks.length).to.be.at.most(settings.batch!.size);
    },
    labels() {
      for (const task of tasks) {
        const { id = task.id, name, meta } = optionsOf(task);
        expect([task.id, task.name, task.meta]).to.eql([id, name, meta]);
      }
    },
    unique() {
      for (const [a, b] of sharing("unique")) {
        expect(timeOf("queue", b)).to.be.at.least(timeOf("done", a)!);
      }
    },
    throttle() {
      for (const [a, b] of sharing("unique")) {
        if (a.state === "cancelled" || timeOf("run", a) === undefined) continue;
        expect(timeOf("queue", b)).to.be.at.least(timeOf("run", a)! + optionsOf(a).throttle!);
      }
    },
    stack() {
      const callsOf = (task: Task) => calls.filter((call) => call.tasks.includes(task));
      for (const [a, b] of sharing("stack")) {
        expect(timeOf("queue", b)).to.be.at.least(leftQueueAt(a));
        for (const { end } of callsOf(a)) expect(timeOf("run", b) ?? Infinity).to.be.at.least(end);
      }
    },
    replace() {
      for (const task of tasks) expect(task.data).to.equal(callersOf(task).at(-1)!.input);
    },
    signal() {
      for (const { outcome } of callers.filter(({ input }) => asked(input).signal)) {
        expect(outcome!.at).to.be.at.most(ABORT_AT);
      }
    },
  };
}

export type Invariant = keyof ReturnType<typeof invariantsOf>;
