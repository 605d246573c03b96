import { once } from "node:events";
import { connect } from "node:net";
import { inspect } from "node:util";
import sinon from "sinon";
import { Outgoing } from "../../../lib/sqlite/serving/outgoing.js";
import { PROTOCOL } from "../../../lib/sqlite/wire/messages.js";
import { until } from "../../support/index.js";

export const isOwner = (channel) => !inspect(channel).includes("isOwner: false");

export const becomesOwner = (channel) => until(() => isOwner(channel));

/** Gives a function after which owners do what they are asked, and send nothing until it is undone. */
export function useMuting() {
  const sandbox = sinon.createSandbox();
  afterEach(() => sandbox.restore());
  return () => {
    sandbox.stub(Outgoing.prototype, "next").returns(undefined);
    return () => sandbox.restore();
  };
}

/** The events of a channel or manager, each with the data of its task, if it has one. */
export function eventsOf(emitter, names: string) {
  const heard = [];
  for (const name of names.split(" ")) {
    emitter.on(name, (subject) => heard.push("data" in subject ? `${name} ${subject.data}` : name));
  }
  return heard;
}

export function frameOf(content) {
  const body = Buffer.from(typeof content === "string" ? content : JSON.stringify(content));
  const header = Buffer.alloc(4);
  header.writeUInt32BE(body.length);
  return Buffer.concat([header, body]);
}

export const hello = (protocol = PROTOCOL) => frameOf([["hello", protocol, "abc123", 1, false]]);

/** Gives a function that opens a bare connection to the owner. It reads only when it is resumed. */
export function useBareSockets(file) {
  const sockets = [];
  afterEach(() => sockets.splice(0).forEach((socket) => socket.destroy()));
  return async () => {
    const socket = connect(`${file.path}-socket`).on("error", () => {});
    sockets.push(socket.pause());
    await once(socket, "connect");
    return Object.assign(socket, { ended: new Promise((resolve) => socket.on("close", resolve)) });
  };
}
