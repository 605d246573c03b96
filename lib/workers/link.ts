/**
 * What an attempt and its worker say to each other. tinypool's own messages won't do: they carry
 * no progress, and one that a process can't clone is an uncaught exception in the parent.
 */
import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import type { TinypoolChannel } from "tinypool";
import { cloneError, fromBytes, sending, toBytes } from "./cloning.js";
import type { Labels } from "./labels.js";
import { pack, type Packed } from "./packing.js";
import { post } from "./transfer.js";

/** One attempt, as the pool hands it to a worker. */
export interface Assignment {
  module: string;
  labels: Labels;
  /** The data: waiting on a port for a thread, as bytes for a process. */
  parcel: MessagePort | Uint8Array;
}

export interface Report {
  /**
   * A new worker first reports `loaded` or `unloadable`, and waits for the answer. `crashed` is an
   * uncaught error that is about to end the worker. `unreadable` stands in for a report that the
   * parent could not read. `signalled` says that a process got SIGTERM or SIGINT, and goes on.
   */
  kind:
    | "loaded"
    | "unloadable"
    | "progress"
    | "cost"
    | "returned"
    | "threw"
    | "crashed"
    | "unreadable"
    | "signalled";
  value: Packed;
}

/** How `Link.answer` reaches a process. */
export interface Answer {
  channelqIsWanted: boolean;
}

/** The parent's end. */
export interface Link {
  parcel: Assignment["parcel"];
  transferList: MessagePort[];
  channel: TinypoolChannel;
  /** Tells a worker that has just loaded whether the attempt is still to run. */
  answer(isWanted: boolean): void;
  /** Delivers the reports that are still on their way, and no more after that. */
  close(): void;
}

export function linkToThread(data: unknown, onReport: (report: Report) => void): Link {
  const { port1, port2 } = new MessageChannel();
  try {
    sending("data", () => {
      post(port1, pack(data, "thread"), data);
    });
  } catch (error) {
    port1.close();
    throw error;
  }
  port1.on("message", onReport);
  port1.on("messageerror", (error) => {
    onReport(unreadable(error));
  });
  const nextReport = (): Report | undefined => {
    try {
      return receiveMessageOnPort(port1)?.message as Report | undefined;
    } catch (error) {
      return unreadable(error);
    }
  };
  return {
    parcel: port2,
    transferList: [port2],
    channel: {},
    answer(isWanted) {
      port1.postMessage(isWanted);
    },
    close() {
      for (let report; (report = nextReport());) onReport(report);
      port1.close();
    },
  };
}

export function linkToProcess(data: unknown, onReport: (report: Report) => void): Link {
  let send: ((message: Answer) => void) | undefined;
  // The worker keeps its latest channel while it idles, so that must not hold on to the attempt.
  const channel: TinypoolChannel = {
    onMessage: (toWorker) => void (send = toWorker),
    postMessage(message?: { channelqReport?: Uint8Array } | null) {
      // The module may call `process.send` for reasons of its own.
      const bytes = message?.channelqReport;
      if (bytes !== undefined) onReport(readReport(bytes));
    },
  };
  return {
    parcel: sending("data", () => toBytes(pack(data, "process"))),
    transferList: [],
    channel,
    answer: (isWanted) => send?.({ channelqIsWanted: isWanted }),
    close() {
      channel.onMessage = channel.postMessage = undefined;
    },
  };
}

function readReport(bytes: Uint8Array): Report {
  try {
    return fromBytes(bytes) as Report;
  } catch (error) {
    return unreadable(error);
  }
}

/** A value can be written and yet not read, as when it is nested too deeply for this stack. */
function unreadable(cause: unknown): Report {
  return { kind: "unreadable", value: pack(cloneError("result or progress", cause), "thread") };
}
