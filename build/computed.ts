import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { Plugin } from "rollup";
import { finishedSource, isComputed } from "../lib/computed.js";

/** Ships each `@computed` module as its results. */
export const computed: Plugin = {
  name: "computed",
  async load(id) {
    if (!isComputed(readFileSync(id, "utf8"))) return null;
    // The results are no line of the source.
    return { code: await finishedSource(pathToFileURL(id)), map: { mappings: "" } };
  },
};
