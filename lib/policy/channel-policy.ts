import type { Scheduler } from "../scheduler/scheduler.js";

/** What every policy starts from. It reads the scheduler's settings live, so `configure` just works. */
export abstract class ChannelPolicy {
  protected readonly scheduler: Scheduler;

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler;
  }
}
