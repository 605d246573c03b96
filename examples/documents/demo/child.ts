import { fileURLToPath } from "node:url";
import { spawnService, type Child } from "../../webhooks/demo/spawn.js";
import type { Home } from "../../webhooks/manager.js";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));

/** Runs the service with reminders after a second. */
export function startChild({ url, file }: Home, outside: string): Promise<Child> {
  const store = url === undefined ? `--file=${String(file)}` : `--url=${url}`;
  return spawnService(MAIN, [store, `--outside=${outside}`, "--remind-after=1s"]);
}
