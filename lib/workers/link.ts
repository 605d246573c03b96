/**
 * What an attempt and its worker say to each other. tinypool's own messages won't do: they carry
 * no progress, and one that a process can't clone is an uncaught exception in the parent.
 */
import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import type { TinypoolChannel } from "tinypool";
import { fromBytes, sending, toBytes } from "./cloning.js";
import type { Packed } from "./packing.js";
import { transfersOf } from "./transfer.js";

/** One attempt, as the pool hands it to a worker. */
export interface Assignment {
  module: string;
  id: string;
  attempt: number;
  /** The data: waiting on a port for a thread, as bytes for a process. */
  parcel: MessagePort | Uint8Array;
}

export interface Report {
  /** `crashed` is an uncaught error that is about to end the worker. */
  kind: "progress" | "returned" | "threw" | "crashed";
  value: Packed;
}

/** The parent's end. */
export interface Link {
  parcel: Assignment["parcel"];
  transferList: MessagePort[];
  channel: TinypoolChannel;
  /** Delivers the reports that are still on their way, and no more after that. */
  close(): void;
}

export function linkToThread(data: unknown, onReport: (report: Report) => void): Link {
  const { port1, port2 } = new MessageChannel();
  try {
    sending("data", () => {
      port1.postMessage(data, transfersOf(data));
    });
  } catch (error) {
    port1.close();
    throw error;
  }
  port1.on("message", onReport);
  return {
    parcel: port2,
    transferList: [port2],
    channel: {},
    close() {
      for (let next; (next = receiveMessageOnPort(port1));) onReport(next.message as Report);
      port1.close();
    },
  };
}

export function linkToProcess(data: unknown, onReport: (report: Report) => void): Link {
  // The worker keeps its latest channel while it idles, so that must not hold on to the attempt.
  const channel: TinypoolChannel = {
    postMessage(message?: { channelqReport?: Uint8Array } | null) {
      // The module may call `process.send` for reasons of its own.
      const bytes = message?.channelqReport;
      if (bytes !== undefined) onReport(fromBytes(bytes) as Report);
    },
  };
  return {
    parcel: sending("data", () => toBytes(data)),
    transferList: [],
    channel,
    close() {
      channel.postMessage = undefined;
    },
  };
}

/** The worker's end. */
export interface Uplink {
  data: unknown;
  /** `source` is the value that was packed, which may be marked for transfer. */
  send(report: Report, source?: unknown): void;
}

export function openUplink(parcel: Assignment["parcel"]): Uplink {
  if (parcel instanceof Uint8Array) {
    return {
      data: fromBytes(parcel),
      send: (report) => void process.send?.({ channelqReport: toBytes(report) }),
    };
  }
  return {
    data: receiveMessageOnPort(parcel)?.message,
    send(report, source) {
      parcel.postMessage(report, transfersOf(source));
    },
  };
}
