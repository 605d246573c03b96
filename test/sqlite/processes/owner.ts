import { randomBytes } from "node:crypto";
import { SocketLine } from "../../../lib/sqlite/wire/line.js";
import { PROTOCOL } from "../../../lib/sqlite/wire/messages.js";
import { connectTo } from "../../../lib/sqlite/wire/socket.js";
import { until } from "../../support/index.js";

/** The id of the process that owns the file. It waits until there is one. */
export function ownerOf(path: string): Promise<number> {
  return until(() => greet(path).catch(() => undefined));
}

/** An owner's welcome has its id. A manager would not do, since it might take the file itself. */
async function greet(path: string) {
  const socket = await connectTo(path);
  const unsent = [["hello", PROTOCOL, randomBytes(8).toString("hex"), process.pid, false]];
  return new Promise((resolve) => {
    const line = new SocketLine(socket, {
      isBusy: false,
      largestFrame: Infinity,
      next: () => JSON.stringify(unsent.pop()),
      receive([, , pid]: unknown[]) {
        resolve(pid);
        line.close();
      },
      closed: () => resolve(undefined),
    });
    socket.ref();
    line.wake();
  });
}
