/**
 * Assembles lua/ into the one script that Redis runs. Each file is a module, run at its first
 * `require`, so a request pays only for what it uses.
 *
 * @computed
 */
import { readdirSync, readFileSync } from "node:fs";
import { HIGHEST_PRIORITY } from "../options/checks.js";
import { ARRIVING_AT, BARE_START, LONGEST_STAY, PARKED_AT, PLACES, SHARED } from "./format.js";

export function script(): string {
  const folder = new URL("lua/", import.meta.url);
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .map((path) => path.replaceAll("\\", "/"))
    .filter((path) => path.endsWith(".lua"));
  const modules = paths.sort().map((path) => {
    const code = readFileSync(new URL(path, folder), "utf8").replace(/^ *--.*\r?\n/gm, "");
    return branch(path.replace(/\.lua$/, "").replaceAll("/", "."), code);
  });
  const numbers = { ARRIVING_AT, HIGHEST_PRIORITY, LONGEST_STAY, PARKED_AT, PLACES };
  modules.push(branch("format", `return ${toLua({ ...numbers, BARE_START, SHARED })}`));
  return `local loaded, require = {}, nil
local function run(name)
${modules.join("\n")}
error("no module " .. name)
end
function require(name)
  loaded[name] = loaded[name] or run(name)
  return loaded[name]
end
return run("main")
`;
}

/** Not a function for each module, since making all of those would slow every request. */
function branch(name: string, code: string): string {
  return `if name == "${name}" then\n${code}\nend`;
}

function toLua(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `{ ${value.map(toLua).join(", ")} }`;
  const fields = Object.entries(value).map(([key, field]) => `${key} = ${toLua(field)}`);
  return `{ ${fields.join(", ")} }`;
}
