import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { type Channel, ChannelClosedError, ChannelFullError, type Task } from "channelq";
import type { HashJob } from "./hash.js";
import { readSubmission, Refusal } from "./submission.js";

type Jobs = Channel<HashJob, string>;

export interface Answer {
  status: number;
  headers?: Record<string, string>;
  body: unknown;
}

export async function answer(jobs: Jobs, request: IncomingMessage): Promise<Answer> {
  try {
    return await route(jobs, request);
  } catch (error) {
    const body = { error: (error as Error).message };
    if (error instanceof Refusal) return { status: error.status, headers: error.headers, body };
    if (error instanceof ChannelFullError) return { status: 429, body };
    if (error instanceof ChannelClosedError) return { status: 503, body };
    console.error(error);
    return { status: 500, body: { error: "Internal error" } };
  }
}

async function route(jobs: Jobs, request: IncomingMessage): Promise<Answer> {
  const { method, url = "", headers } = request;
  // A web page can point a name of its own at this machine.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(headers.host ?? "")) {
    throw new Refusal(403, "Expected the host 127.0.0.1 or localhost");
  }
  const match = /^\/jobs(?:\/([^/?]+))?(?:\?|$)/.exec(url);
  if (match === null) throw new Refusal(404, "Expected the path /jobs or /jobs/ID");
  const [, id] = match;

  if (id === undefined) {
    if (method !== "POST") throw new Refusal(405, "Expected POST", { allow: "POST" });
    const { rank, ...job } = await readSubmission(request);
    const task = jobs.push(job, { id: randomUUID(), priority: rank });
    return { status: 202, headers: { location: `/jobs/${task.id}` }, body: describe(task) };
  }

  if (method !== "GET" && method !== "DELETE") {
    throw new Refusal(405, "Expected GET or DELETE", { allow: "GET, DELETE" });
  }
  const task = jobs.get(id);
  if (task === undefined) throw new Refusal(404, "No such job");
  if (method === "DELETE" && !task.cancel("by a client")) jobs.forget(id);
  return { status: 200, body: describe(task) };
}

function describe({ id, state, priority, attempt, progress, result, error }: Task): object {
  const message = (error as Error | undefined)?.message;
  return { id, state, rank: priority, attempt, progress: progress ?? 0, result, error: message };
}
