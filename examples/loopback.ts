import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

export type Route = (request: IncomingMessage, response: ServerResponse) => unknown;

export interface Loopback {
  origin: string;
  close: () => void;
}

/** Serves this machine only, by default on a free port. A route that throws answers 500. */
export async function serve(route: Route, port = 0): Promise<Loopback> {
  const server = createServer((request, response) => {
    Promise.resolve()
      .then(() => route(request, response))
      .catch(() => (response.headersSent ? response.destroy() : response.writeHead(500).end()));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close().closeAllConnections();
    },
  };
}
