/** The other programs that some tests need. */
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { isQuickRun } from "./quick-run.js";

function locate(names: string[], howToGet: string) {
  const path = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find((each) => existsSync(each));
  const absence = `${names[0]} is not on PATH. To get it: ${howToGet}.`;
  return {
    path,
    absence,
    /** Mocha's `describe`, for tests that need the program. Its absence is a failure only in CI. */
    describe(title: string, body: (this: Mocha.Suite) => void) {
      if (isQuickRun) return;
      if (path !== undefined) describe(title, body);
      else if (process.env.CI) it(title, () => Promise.reject(new Error(absence)));
    },
  };
}

export const redisServer = locate(
  ["redis-server"],
  "`apt-get install redis-server` or `brew install redis`",
);
export const postgres = locate(
  ["initdb"],
  "`brew install postgresql`, or `apt-get install postgresql` and add /usr/lib/postgresql/*/bin to PATH",
);
export const chromium = locate(["chromium", "chromium-browser"], "`apt-get install chromium`");

export function reportLeftOut() {
  for (const { path, absence } of isQuickRun ? [] : [redisServer, postgres, chromium]) {
    if (path === undefined) console.log(`Some tests were left out, because ${absence}`);
  }
}
