import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const LIB = join(ROOT, "lib");
export const DIST = join(ROOT, "dist");

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")) as {
  exports: object;
  dependencies: object;
};

/** "index", "redis/index" and so on: the same path in lib/ and dist/, without its extension. */
export const ENTRY_POINTS = Object.keys(manifest.exports)
  .filter((path) => path !== "./package.json")
  .map((path) => `${path}/index`.slice("./".length));

/** The same for the command line. */
export const BIN = "cli/bin";

export const DEPENDENCIES = Object.keys(manifest.dependencies);
