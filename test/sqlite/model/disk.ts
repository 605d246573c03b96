import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { settle } from "../../support/index.js";

/** A driver counts turns, so each sync must take just one. Returns a function that undoes this. */
export function useSteadyDisk() {
  const { fdatasync } = fs;
  const install = (replacement) => {
    fs.fdatasync = replacement;
    syncBuiltinESMExports();
  };
  install((_, done) => void settle().then(() => done(null)));
  return () => install(fdatasync);
}

/** Leaves at `to` what a process that was killed now would leave at `from`. */
export function copy(from: string, to: string) {
  for (const suffix of ["", "-wal"]) {
    if (fs.existsSync(from + suffix)) fs.copyFileSync(from + suffix, to + suffix);
  }
}
