import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { ChannelFullError, ConfigError, type ManagedTask, QueueError } from "channelq";
import { Refusal } from "../job-server/submission.js";
import type { Route } from "../loopback.js";
import { CUSTOMERS } from "./customers.js";
import { readEvent, refuseOtherSites } from "./request.js";
import type { Deliveries, Webhook } from "./service.js";

type Answer = [status: number, body: object, headers?: Record<string, string>];

/** Answers in JSON, but for the path `/`, which goes to `page`. */
export function routes(deliveries: Deliveries, page: Route): Route {
  async function accept(customer: string, request: IncomingMessage): Promise<Answer> {
    if (!CUSTOMERS.has(customer)) throw new Refusal(404, "No such customer");
    const webhook = { id: randomUUID(), customer, body: await readEvent(request) };
    // On a file this resolves once the event is committed, so a 202 is a promise to deliver it.
    await deliveries.push(webhook, { group: customer });
    return [202, { event: webhook.id }];
  }

  async function listCustomers(): Promise<Answer> {
    const customers = Array.from(CUSTOMERS, async ([name, plan]) => {
      const { size, running, isPaused } = deliveries.group(name);
      const [waiting, sending, paused] = await Promise.all([size, running, isPaused]);
      return { name, plan, waiting, sending, paused };
    });
    return [200, { customers: await Promise.all(customers) }];
  }

  async function listFailures(after: string | undefined): Promise<Answer> {
    const { tasks, next } = await deliveries.list({ state: "failed", after });
    return [200, { failures: tasks.map(describe), next }];
  }

  async function resend(id: string): Promise<Answer> {
    const task = await deliveries.rerun(id);
    if (task === undefined) throw new Refusal(404, "No such failure");
    return [202, { event: task.data.id }];
  }

  function route(request: IncomingMessage, path: string, query: URLSearchParams): Promise<Answer> {
    const only = (method: string, answer: () => Promise<Answer>): Promise<Answer> => {
      if (request.method === method) return answer();
      throw new Refusal(405, `Expected ${method}`, { allow: method });
    };
    const customer = /^\/customers\/([^/]+)\/events$/.exec(path)?.[1];
    const failure = /^\/failures\/([^/]+)\/resend$/.exec(path)?.[1];
    if (customer !== undefined) return only("POST", () => accept(customer, request));
    if (failure !== undefined) return only("POST", () => resend(failure));
    if (path === "/customers") return only("GET", listCustomers);
    if (path === "/failures")
      return only("GET", () => listFailures(query.get("after") ?? undefined));
    throw new Refusal(404, "No such path");
  }

  return async (request, response) => {
    const [path = "", query] = (request.url ?? "").split("?");
    let answer: Answer;
    try {
      refuseOtherSites(request);
      if (path === "/") return page(request, response);
      answer = await route(request, path, new URLSearchParams(query));
    } catch (error) {
      answer = answerTo(error);
    }
    const [status, body, headers] = answer;
    response.writeHead(status, { ...headers, "content-type": "application/json" });
    return response.end(`${JSON.stringify(body)}\n`);
  };
}

function describe({ id, data, attempt, error }: ManagedTask<Webhook, void>): object {
  const { id: event, customer, body } = data;
  return { id, event, customer, attempts: attempt, error: (error as Error).message, body };
}

function answerTo(error: unknown): Answer {
  const body = { error: (error as Error).message };
  if (error instanceof Refusal) return [error.status, body, error.headers];
  if (error instanceof ConfigError) return [400, body];
  if (error instanceof ChannelFullError) return [429, body, { "retry-after": "1" }];
  // The store took nothing: it is closing, say, or the disk is full.
  if (error instanceof QueueError) return [503, body, { "retry-after": "5" }];
  console.error(error);
  return [500, { error: "Internal error" }];
}
