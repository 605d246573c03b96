import type { Action, State } from "../types.js";

const PATIENCE = 15_000;

export async function readState(channel: string): Promise<State> {
  const response = await ask("state", channel, { method: "GET" });
  return response.json().catch(() => {
    throw new Error("The server sent something else. Reload the page, in case you must log in.");
  }) as Promise<State>;
}

export async function act(action: Action, target: string): Promise<void> {
  await ask(action, target, { method: "POST", headers: { "x-channelq": "1" } });
}

/** Asks the page's own URL, and keeps its query, which may hold the app's token. */
async function ask(verb: string, target: string, init: RequestInit): Promise<Response> {
  const url = new URL(location.origin + location.pathname + location.search);
  url.searchParams.set("channelq", verb);
  url.searchParams.set("target", target);
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(PATIENCE) }).catch(
    () => {
      throw new Error("The server does not answer.");
    },
  );
  if (response.ok) return response;
  const isPlain = response.headers.get("content-type")?.startsWith("text/plain");
  const reason = isPlain ? (await response.text()).slice(0, 600) : "";
  throw new Error(reason || `The server answered with status ${response.status}.`);
}
