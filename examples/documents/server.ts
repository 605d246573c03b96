/** Keeps the service up until Ctrl-C or SIGTERM. */
import { once } from "node:events";
import type { Duration } from "channelq";
import type { Terminal } from "../link-checker/terminal.js";
import { type Loopback, serve } from "../loopback.js";
import { describeHome, type Home, openManager } from "../webhooks/manager.js";
import { startMocks } from "./mocks.js";
import { clientOf } from "./outside.js";
import { routes } from "./routes.js";
import { openService } from "./service.js";

export interface Settings {
  home: Home;
  port: number;
  /** The origin of the outside services. Undefined starts the bundled mocks. */
  outside: string | undefined;
  remindAfter: Duration;
}

export async function runServer(
  { home, port, outside, remindAfter }: Settings,
  terminal: Terminal,
): Promise<void> {
  const stopped = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  const manager = openManager(home);
  const listeners: Loopback[] = [];
  const listen = async (starting: Promise<Loopback>): Promise<string> => {
    const listener = await starting;
    listeners.push(listener);
    return listener.origin;
  };
  try {
    manager.on("failure", ({ channel, id, error }) => {
      terminal.line(`Task ${id} of ${channel} failed: ${(error as Error).message}`);
    });
    const target = outside ?? (await listen(startPrintingMocks(terminal)));
    const documents = openService(manager, clientOf(target), remindAfter);
    const origin = await listen(serve(routes(documents), port));
    terminal.line(`Listening on ${origin} with the documents in ${describeHome(home)}`);
    await stopped;
  } finally {
    // Documents that wait for an approval stay in the store, and don't delay this.
    await manager.close();
    for (const listener of listeners) listener.close();
  }
}

function startPrintingMocks(terminal: Terminal): Promise<Loopback> {
  return startMocks(({ path, body }) => {
    terminal.line(`${path} got ${JSON.stringify(body)}`);
  });
}
