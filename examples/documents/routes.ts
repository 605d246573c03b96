import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { ConfigError, QueueError } from "channelq";
import { Refusal } from "../job-server/submission.js";
import type { Route } from "../loopback.js";
import { readEvent, refuseOtherSites } from "../webhooks/request.js";
import type { Documents } from "./service.js";

const MOST_PAGES = 1_000;

type Answer = [status: number, body: object, headers?: Record<string, string>];

export function routes(documents: Documents): Route {
  async function submit(request: IncomingMessage): Promise<Answer> {
    const { customer, pages } = await readObject(request);
    if (typeof customer !== "string" || !/^[\w-]{1,64}$/.test(customer)) {
      throw new Refusal(400, 'Expected "customer" to be 1 to 64 letters, digits, _ or -');
    }
    if (typeof pages !== "number" || !Number.isInteger(pages) || pages < 1 || pages > MOST_PAGES) {
      throw new Refusal(400, `Expected "pages" to be a whole number from 1 to ${MOST_PAGES}`);
    }
    const id = randomUUID();
    await documents.push({ id, customer, pages }, { id });
    return [202, { id }];
  }

  async function show(id: string): Promise<Answer> {
    const [task, why, steps] = await Promise.all([
      documents.get(id),
      documents.explain(id),
      documents.steps(id),
    ]);
    if (task === undefined) throw new Refusal(404, "No such document");
    const { state, result } = task;
    const error = (task.error as Error | undefined)?.message;
    const states = Object.fromEntries(steps?.map((step) => [step.name, step.state]) ?? []);
    return [200, { id, state, waitsIn: why?.step, url: result?.url, error, steps: states }];
  }

  async function decide(id: string, request: IncomingMessage): Promise<Answer> {
    const { approved } = await readObject(request);
    if (typeof approved !== "boolean") {
      throw new Refusal(400, 'Expected "approved" to be true or false');
    }
    // The event is stored, so it may come before the document waits for it.
    if (await documents.send(id, "approval", { approved })) return [202, { id }];
    throw new Refusal(404, "No such document is under way");
  }

  function route(request: IncomingMessage): Promise<Answer> {
    refuseOtherSites(request);
    const only = (method: string, answer: () => Promise<Answer>): Promise<Answer> => {
      if (request.method === method) return answer();
      throw new Refusal(405, `Expected ${method}`, { allow: method });
    };
    const [path = ""] = (request.url ?? "").split("?");
    if (path === "/documents") return only("POST", () => submit(request));
    const [, id, approval] = /^\/documents\/([\w-]{1,64})(\/approval)?$/.exec(path) ?? [];
    if (id === undefined) throw new Refusal(404, "No such path");
    return approval ? only("POST", () => decide(id, request)) : only("GET", () => show(id));
  }

  return async (request, response) => {
    const [status, body, headers] = await Promise.resolve(request).then(route).catch(answerTo);
    response.writeHead(status, { ...headers, "content-type": "application/json" });
    response.end(`${JSON.stringify(body)}\n`);
  };
}

async function readObject(request: IncomingMessage): Promise<Record<string, unknown>> {
  return JSON.parse(await readEvent(request)) as Record<string, unknown>;
}

function answerTo(error: unknown): Answer {
  const body = { error: (error as Error).message };
  if (error instanceof Refusal) return [error.status, body, error.headers];
  if (error instanceof ConfigError) return [400, body];
  // The store is closing, say, or the disk is full.
  if (error instanceof QueueError) return [503, body, { "retry-after": "5" }];
  console.error(error);
  return [500, { error: "Internal error" }];
}
