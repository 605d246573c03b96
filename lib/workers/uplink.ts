/** The worker's end of a link. */
import { once } from "node:events";
import { isUint8Array } from "node:util/types";
import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { fromBytes, toBytes } from "./cloning.js";
import type { Answer, Assignment, Report } from "./link.js";
import { pack, unpack, type Packed } from "./packing.js";
import { sendNow } from "./send-now.js";
import { post } from "./transfer.js";

export interface Uplink {
  /** The task's data. Call it once, and before `answer`. */
  read(): unknown;
  send(kind: Report["kind"], value?: unknown): void;
  /** Whether the parent still wants the attempt, now that the module has loaded. */
  answer(): Promise<boolean>;
}

export function openUplink(parcel: Assignment["parcel"]): Uplink {
  return isUint8Array(parcel) ? fromProcess(parcel) : fromThread(parcel);
}

function fromThread(port: MessagePort): Uplink {
  return {
    read: () => unpack(receiveMessageOnPort(port)?.message as Packed),
    send(kind, value) {
      post(port, { kind, value: pack(value, "thread") }, value);
    },
    answer: async () => (await once(port, "message"))[0] as boolean,
  };
}

function fromProcess(bytes: Uint8Array): Uplink {
  return {
    read: () => unpack(fromBytes(bytes) as Packed),
    send(kind, value) {
      const message = { channelqReport: toBytes({ kind, value: pack(value, "process") }) };
      if (["progress", "cost", "crashed", "signalled"].includes(kind)) sendNow(message);
      else process.send?.(message);
    },
    async answer() {
      for (;;) {
        const [message] = (await once(process, "message")) as [Partial<Answer> | null];
        if (message?.channelqIsWanted !== undefined) return message.channelqIsWanted;
      }
    },
  };
}
