/** Stands in for the customers' servers, on a bad day. */
import type { ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { type Loopback, serve } from "../loopback.js";
import type { Webhook } from "./service.js";

export interface Observer {
  took(webhook: Webhook): void;
  refused(customer: string, how: string): void;
  gotReport(body: string): void;
}

type Fault = [how: string, answer: (response: ServerResponse) => unknown];

const inASecond = (): string => new Date(Date.now() + 1_000).toUTCString();

/** What goes wrong, by a request's number among each 20 for one customer. */
const FAULTS: Partial<Record<number, Fault>> = {
  2: ["500", (response) => response.writeHead(500).end()],
  5: [
    "429, Retry-After in seconds",
    (response) => response.writeHead(429, { "retry-after": "1" }).end(),
  ],
  9: ["a dropped connection", (response) => response.destroy()],
  14: [
    "503, Retry-After as a date",
    (response) => response.writeHead(503, { "retry-after": inASecond() }).end(),
  ],
};
const UNWANTED: Fault = ["422", (response) => response.writeHead(422).end()];

export function startReceiver(observer: Observer): Promise<Loopback> {
  const requests = new Map<string, number>();
  const refusedOnce = new Set<string>();

  function faultFor({ id, customer, body }: Webhook): Fault | undefined {
    if ((JSON.parse(body) as { refuse?: unknown }).refuse === true && !refusedOnce.has(id)) {
      refusedOnce.add(id);
      return UNWANTED;
    }
    const number = (requests.get(customer) ?? 0) + 1;
    requests.set(customer, number);
    return FAULTS[number % 20];
  }

  return serve(async (request, response) => {
    const { url = "", headers } = request;
    const body = await text(request);
    if (url === "/reports") {
      observer.gotReport(body);
    } else {
      const customer = url.slice("/hooks/".length);
      const webhook = { id: String(headers["webhook-id"]), customer, body };
      const fault = faultFor(webhook);
      if (fault !== undefined) {
        const [how, answer] = fault;
        observer.refused(customer, how);
        return answer(response);
      }
      observer.took(webhook);
    }
    return response.writeHead(204).end();
  });
}
