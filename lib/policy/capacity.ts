import type { Policy } from "../scheduler/policy.js";
import type { TaskRecord } from "../task/record.js";
import { ChannelPolicy } from "./channel-policy.js";
import { Room } from "./room.js";

/** `capacity`: tells producers and pipes when there is space. */
export class Capacity extends ChannelPolicy implements Policy {
  readonly room = new Room(() => this.scheduler.isFull);

  configured(): void {
    this.room.notify();
  }

  /** A retry may return to a space that was promised. The producer's task still gets in. */
  placed({ details }: TaskRecord): void {
    if (details.failure === undefined) this.room.isPromised = false;
  }

  left(): void {
    this.room.notify();
  }
}
