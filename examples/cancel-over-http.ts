/** POST /exports starts a job; GET /exports/ID reports on it; DELETE /exports/ID cancels it. */
import { setTimeout as sleep } from "node:timers/promises";
import { QueueManager } from "channelq";
import { serve } from "./loopback.js";

const manager = new QueueManager();
// `history` lets GET find a job after it has ended.
const jobs = manager.channel("exports", { history: 100 });

const server = await serve(({ method, url = "" }, response) => {
  if (method === "POST" && url === "/exports") {
    // Cancelling aborts the signal, and that is what stops work that has begun.
    const { id } = jobs.push(({ signal }) => sleep(60_000, undefined, { signal }));
    return response.writeHead(202, { location: `/exports/${id}` }).end("accepted");
  }
  const id = /^\/exports\/(.+)$/.exec(url)?.[1];
  const task = id === undefined ? undefined : manager.get(id);
  if (task === undefined) return response.writeHead(404).end("no such export");
  if (method === "GET") return response.end(task.state);
  if (method !== "DELETE") return response.writeHead(405, { allow: "GET, DELETE" }).end();
  const didCancel = manager.cancel(task.id, "cancelled over HTTP");
  return response.writeHead(didCancel ? 200 : 409).end(didCancel ? "cancelled" : "already ended");
});

/** The client's side. Returns the path of the job, where the answer names one. */
async function call(method: string, path: string, label: string): Promise<string> {
  const response = await fetch(server.origin + path, { method });
  console.log(`${method} ${label}: ${response.status} ${await response.text()}`);
  return response.headers.get("location") ?? path;
}

const first = await call("POST", "/exports", "first");
const second = await call("POST", "/exports", "second");
await call("GET", first, "first");
await call("GET", second, "second");
await call("DELETE", second, "second");
await call("DELETE", first, "first");
await call("DELETE", first, "first");
await call("DELETE", "/exports/unknown", "unknown");

server.close();
await manager.close();
