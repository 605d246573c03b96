import type { IncomingMessage, ServerResponse } from "node:http";
import { probeOf } from "../observe/probes.js";
import { act, refusalOf, type Manager } from "./actions.js";
import { documentFor } from "./document.js";
import { Monitor } from "./monitor.js";
import { settingsFor, type DashboardOptions } from "./options.js";
import { send, text, type Reply } from "./reply.js";
import { describeError } from "./text.js";

/** A request handler for `node:http` or Express. It answers every request that it is given. */
export interface Dashboard<Request extends IncomingMessage = IncomingMessage> {
  (request: Request, response: ServerResponse): void;
  /** Stops watching the manager and forgets the history. Later requests get a 503. */
  close(): void;
}

/**
 * A live page about a `QueueManager` or a `RedisQueueManager`. It watches from this call on.
 * Whoever can reach the handler can read the page, so put it behind your own login.
 */
export function dashboard<Request extends IncomingMessage = IncomingMessage>(
  manager: Manager,
  options: DashboardOptions<Request> = {},
): Dashboard<Request> {
  const probe = probeOf(manager);
  const settings = settingsFor(options);
  let monitor: Monitor | undefined = new Monitor(probe, settings, probe.isShared ?? false);

  // Only the method and the query count, so the mount path and body parsers can't matter.
  async function answer(request: Request): Promise<Reply> {
    if (monitor === undefined) return text(503, "This dashboard has been closed.");
    const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ""));
    if (request.method === "POST") {
      return (await refusalOf(request, settings)) ?? act(manager, query);
    }
    if (request.method !== "GET" && request.method !== "HEAD") {
      return { ...text(405, "Expected GET, HEAD or POST."), headers: { allow: "GET, HEAD, POST" } };
    }
    if (query.get("channelq") !== "state") return documentFor(settings.title);
    const state = await monitor.state(query.get("target"));
    return { status: 200, type: "application/json", body: JSON.stringify(state) };
  }

  function handle(request: Request, response: ServerResponse): void {
    void answer(request)
      .catch((error: unknown) => text(503, describeError(error, settings)))
      .then((reply) => {
        send(response, reply);
      });
  }

  function close(): void {
    monitor?.stop();
    monitor = undefined;
  }

  return Object.assign(handle, { close });
}
