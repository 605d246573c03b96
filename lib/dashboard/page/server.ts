import type { Action, DetailView, Overview, Summary, TaskPage } from "../types.js";

const PATIENCE = 15_000;

/** The server reads each as `channelq-NAME`. */
type Parameters = Record<string, string | undefined>;

interface Readings {
  summary: object;
  state: Overview;
  tasks: TaskPage;
  task: { task?: DetailView };
}

/** The server has understood the request, and would answer it the same way again. */
export class Rejected extends Error {}

export async function read<Name extends keyof Readings>(
  name: Name,
  channel: string | undefined,
  parameters: Parameters = {},
): Promise<Summary & Readings[Name]> {
  const response = await ask(name, channel ?? "", parameters, {
    signal: AbortSignal.timeout(PATIENCE),
  });
  return response.json().catch(somethingElse) as Promise<Summary & Readings[Name]>;
}

/** Resolves with what was done. It has no deadline, since it may be about a great many tasks. */
export async function act(action: Action, target: string, parameters: Parameters): Promise<string> {
  const response = await ask(action, target, parameters, {
    method: "POST",
    headers: { "x-channelq": "1" },
  });
  return isPlain(response) ? response.text() : somethingElse();
}

/** Asks the page's own URL, and keeps its query, which may hold the app's token. */
async function ask(
  verb: string,
  target: string,
  parameters: Parameters,
  init: RequestInit,
): Promise<Response> {
  const url = new URL(location.origin + location.pathname + location.search);
  url.searchParams.set("channelq", verb);
  url.searchParams.set("target", target);
  for (const [name, value] of Object.entries(parameters)) {
    if (value !== undefined) url.searchParams.set(`channelq-${name}`, value);
  }
  const response = await fetch(url, init).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response;
  const reason = isPlain(response) ? (await response.text()).slice(0, 700) : "";
  const Kind = response.status === 400 ? Rejected : Error;
  throw new Kind(reason || `The server answered with status ${response.status}.`);
}

function isPlain({ headers }: Response): boolean {
  return headers.get("content-type")?.startsWith("text/plain") === true;
}

function somethingElse(): never {
  throw new Error("The server sent something else. Reload the page, in case you must log in.");
}
