import { ChannelPolicy } from "./channel-policy.js";
import { Room } from "./room.js";
import type { Policy } from "./types.js";

/** `capacity`: tells producers and pipes when there is space. */
export class Capacity extends ChannelPolicy implements Policy {
  readonly room = new Room(() => this.scheduler.isFull);

  configured(): void {
    this.room.notify();
  }

  left(): void {
    this.room.notify();
  }
}
