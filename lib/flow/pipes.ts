import { push } from "../channel/intake.js";
import type { Scheduler } from "../channel/scheduler.js";
import { Fifo } from "../collections/fifo.js";
import { ConfigError } from "../errors.js";
import { outbox } from "../events/outbox.js";
import { Capacity } from "../policy/capacity.js";
import { ChannelPolicy } from "../policy/channel-policy.js";
import type { Obstacle, Policy } from "../policy/types.js";
import type { Attempt } from "../task/attempt.js";
import { Stage, type TaskRecord } from "../task/record.js";
import type { Inlet, PipeOptions } from "./inlet.js";

interface Handover {
  readonly value: unknown;
  readonly from: TaskRecord;
}

/** A piped task runs in the async context of the task whose result it carries. */
export function channelInlet(scheduler: Scheduler): Inlet {
  return {
    name: scheduler.name,
    scheduler,
    isFull: () => scheduler.policies.find(Capacity)?.room.isTaken ?? false,
    onceRoom(callback) {
      scheduler.policies.use(Capacity).room.once(callback);
    },
    accept(value, from) {
      push(scheduler, value, undefined, { pipedFrom: from });
      return undefined;
    },
  };
}

/** One connection from a channel to a target. */
class Pipe {
  readonly inlet: Inlet;
  readonly #source: Scheduler;
  readonly #options: PipeOptions;
  /** Results of tasks that were already running when the target filled up. */
  readonly #backedUp = new Fifo<Handover>();

  constructor(source: Scheduler, inlet: Inlet, options: PipeOptions) {
    this.#source = source;
    this.inlet = inlet;
    this.#options = options;
  }

  /** If so, the source is woken when that may have changed. */
  holdsSourceBack(): boolean {
    const isFull = this.inlet.isFull();
    if (isFull) this.inlet.onceRoom(this.#drain);
    return isFull;
  }

  carry(from: TaskRecord): void {
    this.#source.handovers++;
    outbox.post(() => {
      const { map, filter } = this.#options;
      try {
        if (filter !== undefined && !filter(from.result, from)) {
          this.#handedOver();
          return;
        }
        this.#backedUp.push({
          value: map === undefined ? from.result : map(from.result, from),
          from,
        });
      } catch (error) {
        this.#failed(error);
      }
      this.#drain();
    });
  }

  readonly #drain = (): void => {
    while (this.#backedUp.size > 0 && !this.holdsSourceBack()) {
      const { value, from } = this.#backedUp.shift() as Handover;
      try {
        const storing = this.inlet.accept(value, from);
        if (storing === undefined) this.#handedOver();
        else void storing.then(this.#handedOver, this.#failed).then(flush);
      } catch (error) {
        this.#failed(error);
      }
    }
    this.#source.dispatcher.wake();
  };

  readonly #handedOver = (): void => {
    this.#source.handovers--;
    this.#source.noteChange();
  };

  readonly #failed = (error: unknown): void => {
    this.#source.events.report(error);
    this.#handedOver();
  };
}

function flush(): void {
  outbox.flush();
}

/** The pipes that leave one channel. */
export class Pipes extends ChannelPolicy implements Policy {
  #pipes: readonly Pipe[] = [];

  get inlets(): Inlet[] {
    return this.#pipes.map(({ inlet }) => inlet);
  }

  add(inlet: Inlet, options: PipeOptions): void {
    const reached = new Set([inlet.scheduler]);
    for (const target of reached) {
      for (const next of target?.policies.find(Pipes)?.inlets ?? []) reached.add(next.scheduler);
    }
    if (reached.has(this.scheduler)) {
      const ends = `${JSON.stringify(this.scheduler.name)} into ${JSON.stringify(inlet.name)}`;
      throw new ConfigError(
        `Expected "pipe" to lead onward, but piping ${ends} would make a cycle`,
      );
    }
    this.#pipes = [...this.#pipes, new Pipe(this.scheduler, inlet, options)];
    inlet.scheduler?.upstream.add(this.scheduler);
  }

  /** Removes the pipes into `inlet`, or all. Results that are on their way still arrive. */
  remove(inlet: Inlet | undefined): void {
    const leaves = (pipe: Pipe): boolean => inlet === undefined || pipe.inlet === inlet;
    for (const pipe of this.#pipes.filter(leaves))
      pipe.inlet.scheduler?.upstream.delete(this.scheduler);
    this.#pipes = this.#pipes.filter((pipe) => !leaves(pipe));
    this.scheduler.dispatcher.wake();
  }

  blocks(_task: TaskRecord, lender: Attempt | undefined): Obstacle | undefined {
    // A subtask is part of work that has already been let through.
    const full =
      lender === undefined ? this.#pipes.find((pipe) => pipe.holdsSourceBack()) : undefined;
    if (full === undefined) return undefined;
    return {
      reason: "downstream",
      why: `${JSON.stringify(full.inlet.name)}, which it pipes into, is full`,
    };
  }

  ended(task: TaskRecord): void {
    if (task.stage === Stage.Succeeded) for (const pipe of this.#pipes) pipe.carry(task);
  }
}
