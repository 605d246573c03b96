/** Pause, resume and cancel, and the checks that come before them. */
import type { IncomingMessage } from "node:http";
import type { Settings } from "./options.js";
import { text, type Reply } from "./reply.js";
import { keyOf } from "./views.js";

/** The part of either manager that the dashboard uses. */
export interface Manager {
  readonly channels: readonly { readonly name: string; pause(): unknown; resume(): unknown }[];
  cancel(id: string, reason?: unknown): boolean | Promise<boolean>;
}

/** Undefined if the request may act. */
export async function refusalOf(
  request: IncomingMessage,
  { authorize }: Settings,
): Promise<Reply | undefined> {
  if (authorize === undefined) return text(403, "This dashboard is read-only.");
  if (!isFromOwnPage(request)) return text(403, "Only the dashboard's own page may act.");
  try {
    if ((await authorize(request)) === true) return undefined;
  } catch {
    // What it threw may hold secrets, so the answer is the same as for false.
  }
  return text(403, "You are not authorized to do that.");
}

function isFromOwnPage({ headers }: IncomingMessage): boolean {
  // A form can't send this header. Another site's script can, where the app allows CORS.
  if (headers["x-channelq"] === undefined) return false;
  const { "sec-fetch-site": site, origin, host } = headers;
  if (site !== undefined) return site === "same-origin";
  // Over plain HTTP, beyond localhost, browsers send only the origin.
  return origin === undefined || (URL.canParse(origin) && new URL(origin).host === host);
}

export async function act(manager: Manager, query: URLSearchParams): Promise<Reply> {
  const action = query.get("channelq");
  const target = query.get("target");
  if (target !== null && action === "cancel") {
    const hasEnded = await manager.cancel(target, "from the dashboard");
    return hasEnded ? text(200, "Cancelled.") : text(404, "That task has already ended.");
  }
  if (target !== null && (action === "pause" || action === "resume")) {
    const channel = manager.channels.find(({ name }) => keyOf(name) === target);
    if (channel === undefined) return text(404, "That channel no longer exists.");
    await channel[action]();
    return text(200, action === "pause" ? "Paused." : "Resumed.");
  }
  return text(400, "Expected pause, resume or cancel, and a target.");
}
