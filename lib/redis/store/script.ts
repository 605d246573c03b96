/**
 * Assembles lua/ into the one program that Redis runs, which ends by defining `main`. Each file is a
 * module that is run at its first `require`. As a script the program keeps nothing from one request to
 * the next, and so pays only for the modules that it uses.
 *
 * @computed
 */
import { readdirSync, readFileSync } from "node:fs";
import { CONSTANTS } from "./format.js";

/** Redis looks a global up through a metatable, so each module gets these as locals. */
const GLOBALS = "redis, struct, cjson, string, math, pairs, ipairs, tonumber, unpack";

export function script(): string {
  const folder = new URL("lua/", import.meta.url);
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .map((path) => path.replaceAll("\\", "/"))
    .filter((path) => path.endsWith(".lua"))
    .sort();
  const names = paths.map((path) => path.replace(/\.lua$/, "").replaceAll("/", "."));
  const modules = paths.map((path) => link(readFileSync(new URL(path, folder), "utf8"), names));
  // Only these are asked for by a name that is not known until the script runs.
  const byName = names.flatMap((name, index) =>
    /^(operations|chores)\./.test(name)
      ? `if name == "${name}" then return use(${index + 1}) end`
      : [],
  );
  // Not a function for each module, since making all of those would slow every request.
  return `local loaded, use, require = { ${names.map(() => "false").join(", ")} }, nil, nil
local function run(index)
local ${GLOBALS} = ${GLOBALS}
${dispatch(modules, 1)}
end
function use(index)
  local module = loaded[index] or run(index)
  loaded[index] = module
  return module
end
function require(name)
${byName.join("\n")}
error("no module " .. name)
end
local function main(...) return use(${names.indexOf("main") + 1})(...) end
`;
}

/** Drops comments, and puts in the format's constants and the number of each module that is named. */
function link(code: string, names: readonly string[]): string {
  return code
    .replace(/^ *--.*\r?\n|^local format = require\("format"\)\r?\n/gm, "")
    .replace(
      /(?<![.\w])format\.([A-Z_]+)/g,
      (_, name: keyof typeof CONSTANTS) => `(${JSON.stringify(CONSTANTS[name])})`,
    )
    .replace(/require\("([\w.]+)"\)/g, (_, name: string) => `use(${names.indexOf(name) + 1})`);
}

/** A binary search for a module by its number. `first` is that of the first of these. */
function dispatch(modules: readonly string[], first: number): string {
  const half = modules.length >> 1;
  if (half === 0) return modules.join();
  const [low, high] = [modules.slice(0, half), modules.slice(half)];
  return `if index < ${first + half} then\n${dispatch(low, first)}\nelse\n${dispatch(high, first + half)}\nend`;
}
