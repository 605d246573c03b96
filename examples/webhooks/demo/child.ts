import { fileURLToPath } from "node:url";
import type { Home } from "../manager.js";
import { spawnService, type Child } from "./spawn.js";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));

export function startChild({ url, file }: Home, receiver: string): Promise<Child> {
  const store = url ? `--url=${url}` : file ? `--file=${file}` : "--memory";
  return spawnService(MAIN, [store, `--receiver=${receiver}`]);
}
